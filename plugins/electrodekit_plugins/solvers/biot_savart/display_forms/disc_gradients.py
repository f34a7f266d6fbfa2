"""The gradients of a whole disc's field, of any order, each as one K and one E with rational coefficients.

Differentiating the field as it stands makes a form four times as long with each order. But the potential depends only
on s = ρ²/2 and z, so every derivative is a sum of the T(a, b) = ∂ₛᵃ ∂_zᵇ φ, and Laplace's equation,

    ρ² T(a + 2, b) + 2 (a + 1) T(a + 1, b) + T(a, b + 2) = 0,

leaves only the derivatives along z of E_z = −T(0, 1) and E_ρ / ρ = −T(1, 0).
"""

import functools
import itertools
import math

import sympy
from sympy import Expr, Piecewise, Poly, pi, sqrt

from electrodekit_plugins.solvers.biot_savart.conventions import X, Y, Z, tensor_indices
from electrodekit_plugins.solvers.biot_savart.display_forms.elements import RHO
from electrodekit_plugins.solvers.biot_savart.display_forms.elliptic_integrals import elliptic_e, elliptic_k

_R, _RHO, _K, _E = sympy.symbols("R rho K E", cls=sympy.Dummy)
_NEAR, _FAR = ((_R + sign * _RHO) ** 2 + Z**2 for sign in (-1, 1))  # the squares of the paper's r₋ and r₊


def disc_gradients(radius: Expr, order: int) -> list[Expr]:
    """The tensor of an order ≥ 2 at 1 V, where the field has the order 1."""
    m = (4 * _R * _RHO / _FAR).xreplace(values := {_R: radius, _RHO: RHO})
    values |= {_K: elliptic_k(m), _E: elliptic_e(m)}

    @functools.cache
    def derivative(a: int, b: int) -> Expr:
        on_axis = (-sympy.S.Half) ** a / math.factorial(a) * _along_the_axis(b + 2 * a)
        return Piecewise((_off_the_axis(a, b).xreplace(values), RHO > 0), (on_axis.xreplace(values), True))

    @functools.cache
    def component(along_x: int, along_y: int, along_z: int) -> Expr:
        terms = itertools.product(_chain_rule(X, along_x), _chain_rule(Y, along_y))
        return -sympy.Add(*(first * second * derivative(j + k, along_z) for (first, j), (second, k) in terms))

    return [component(*(index.count(axis) for axis in range(3))) for index in tensor_indices(order)]


def _chain_rule(x: Expr, count: int) -> list[tuple[Expr, int]]:
    """∂ₓⁿ = Σ c ∂ₛᵏ for s = x²/2, as the pairs (c, k)."""
    return [
        (math.comb(count, 2 * k) * sympy.factorial2(2 * k - 1) * x ** (count - 2 * k), count - k)
        for k in range(count // 2 + 1)
    ]


@functools.cache
def _along_the_axis(count: int) -> Expr:
    """A derivative of the potential 1 − z / √(R² + z²)."""
    return sympy.factor(_along_the_axis(count - 1).diff(Z)) if count else 1 - Z / sqrt(_R**2 + Z**2)


@functools.cache
def _off_the_axis(a: int, b: int) -> Expr:
    """T(a, b)."""
    if a > 1:
        return -(2 * (a - 1) * _off_the_axis(a - 1, b) + _off_the_axis(a - 2, b + 2)) / _RHO**2
    count = b + a - 1
    denominator = pi * _RHO ** (2 * a) * (_NEAR * _FAR) ** (count + 1) * sqrt(_FAR)
    first, second = (one.as_expr() for one in _numerators(count, is_radial=a == 1))
    return -(sympy.factor(first) * _K + sympy.factor(second) * _E) / denominator


@functools.cache
def _numerators(count: int, *, is_radial: bool) -> tuple[Poly, Poly]:
    """A and B in (A K + B E) / (π r₊ (r₋ r₊)^(2 count + 2)), the derivative along z of ρ E_ρ or of E_z."""
    near, far, z, radius, rho = (Poly(one, _R, _RHO, Z) for one in (_NEAR, _FAR, Z, _R, _RHO))
    if count == 0 and is_radial:
        return -z * near * far, z * far * (radius**2 + rho**2 + z**2)
    if count == 0:
        return near * far, far * (radius**2 - rho**2 - z**2)
    # dK/dz = z (K / r₊² − E / r₋²) and dE/dz = z (K − E) / r₊², from DLMF 19.4.1 and 2.
    first, second = _numerators(count - 1, is_radial=is_radial)
    of_denominator = z * (2 * count * far + (2 * count + 1) * near)
    return (
        near * far * first.diff(Z) - of_denominator * first + z * near * (first + second),
        near * far * second.diff(Z) - of_denominator * second - z * (far * first + near * second),
    )
