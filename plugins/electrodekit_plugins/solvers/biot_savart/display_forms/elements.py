"""The parts from which the closed forms of polygons and polar outlines are built."""

from collections.abc import Sequence

import sympy
from sympy import Expr, Integral, Matrix, pi

from electrodekit_plugins.solvers.biot_savart.conventions import X, Y, Z
from electrodekit_plugins.solvers.biot_savart.display_forms.user_formulas import real_derivative
from electrodekit_plugins.solvers.biot_savart.terms import kernels

RHO, AZIMUTH = sympy.sqrt(X**2 + Y**2), sympy.atan2(Y, X)
BETA, ALONG = sympy.symbols("beta t", real=True)  # the angle round an outline, and the distance along a side
ZERO = sympy.zeros(3, 1)


def cartesian(radial: Expr, around: Expr, vertical: Expr) -> Matrix:
    """A vector along x, y and z, from its components along ρ, φ and z."""
    return Matrix([(radial * X - around * Y) / RHO, (radial * Y + around * X) / RHO, vertical])


def edge(start: Sequence[Expr], end: Sequence[Expr]) -> kernels.Edge:
    along = end[0] - start[0], end[1] - start[1]
    return kernels.Edge((X - start[0], Y - start[1]), (X - end[0], Y - end[1]), along, Z)


def spoke(tip: Sequence[Expr]) -> Matrix:
    """The field of the edge from the origin to `tip`, at 1 V: f / 2π."""
    return Matrix(edge((0, 0), tip).field()) / (2 * pi)


def spoke_derivative(tip: Sequence[Expr], motion: Sequence[Expr]) -> Matrix:
    """The rate at which `spoke` changes as its tip moves with this velocity.

    The spoke is (tip × r) g / 2π, with g = (r + d) / (r d D) and d the distance from the tip. Through the logarithmic
    derivative of g the result is a third as long as SymPy's own.
    """
    side = edge((0, 0), tip)
    r, d = side.ra, side.rb
    towards_point = X * motion[0] + Y * motion[1]
    d_rate = (tip[0] * motion[0] + tip[1] * motion[1] - towards_point) / d
    log_rate = -r * d_rate / (d * (r + d)) - (r * d_rate - towards_point) / side.d_numerator
    return (Matrix(edge((0, 0), motion).normal) + Matrix(side.normal) * log_rate) * (
        side.mean_inverse_power(3) / (2 * pi)
    )


def integral(integrand: Matrix, *limits: Expr) -> Matrix:
    return integrand.applyfunc(lambda component: Integral(component, limits) if component != 0 else component)


def contour_integral(position: Sequence[Expr], voltage: Expr, parameter: Expr, low: Expr, high: Expr) -> Matrix:
    """The contour term of one piece of an outline."""
    a, tangent = sympy.symbols("a:3", cls=sympy.Dummy), [real_derivative(one, parameter) for one in position]
    element = Matrix(kernels.line_element(a, tangent, 1)).applyfunc(sympy.factor_terms)
    element = element.xreplace(dict(zip(a, (X - position[0], Y - position[1], Z), strict=True))) / (2 * pi)
    return integral(voltage * element, parameter, low, high)


def radial_integral(
    tip: Sequence[Expr], voltage: Expr, parameter: Expr, low: Expr, high: Expr, *, jumps: bool
) -> Matrix:
    """The radial term of one piece, with the two spokes that close it.

    If the voltage has `jumps`, which its derivative would miss, the integral is by parts, as in equation (10).
    """
    if jumps:
        motion = [real_derivative(one, parameter) for one in tip]
        return -integral(voltage * spoke_derivative(tip, motion), parameter, low, high)
    opening, closing = (
        voltage.subs(parameter, end) * spoke([one.subs(parameter, end) for one in tip]) for end in (low, high)
    )
    return integral(real_derivative(voltage, parameter) * spoke(tip), parameter, low, high) + opening - closing
