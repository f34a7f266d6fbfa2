"""The derivation of a surface electrode's field."""

import sympy
from sympy import Function, Integral, Matrix, Symbol, pi

import electrodekit as ek
from electrodekit.symbolic import Step
from electrodekit_plugins.solvers.biot_savart.conventions import ARC, Z
from electrodekit_plugins.solvers.biot_savart.display_forms.elements import BETA, edge, integral
from electrodekit_plugins.solvers.biot_savart.display_forms.fields import forms_of, piece_count
from electrodekit_plugins.solvers.biot_savart.terms import kernels

_MOST_PIECES = 6  # sides or sectors whose own terms are still short enough to read


def surface_steps(problem: ek.SurfaceProblem) -> list[Step]:
    """The general formulas, and then this problem's own terms if they are few enough to read."""
    patch, *others = problem.all_patches
    if others or piece_count(patch) > _MOST_PIECES:
        return general_steps()
    text, potential, field = "Its own terms, in which elliptic integrals take the parameter m.", [], []
    try:
        forms = forms_of(patch)
        potential.append((Symbol("phi"), forms.potential()))
        field.append((Symbol("E_contour"), forms.contour()))
        field.append((Symbol("E_radial"), forms.radial()))
    except ek.UnsupportedError as reason:
        text = f"Here {reason}."
    return [*general_steps(), Step("This electrode", text, [*field, *potential])]


def general_steps() -> list[Step]:
    """From the Green's function to the paper's equation (7)."""
    voltage, radius = Function("V")(BETA), Function("R")(BETA)
    tip = radius * sympy.cos(BETA), radius * sympy.sin(BETA)
    xa, ya, xb, yb, ra, rb, dot = sympy.symbols("x_a y_a x_b y_b r_a r_b p")
    side = edge((xa, ya), (xb, yb))
    short = {side.d_numerator: ra * rb + dot, side.ra: ra, side.rb: rb}
    a, tangent = sympy.symbols("a_x a_y z"), sympy.symbols("t_x t_y")
    element = Matrix(kernels.line_element(a, tangent, 1)).applyfunc(sympy.factor)
    green = voltage * Z / (2 * pi * sum(one**2 for one in a) ** sympy.Rational(3, 2))
    return [
        Step(
            "Green's function",
            "The plane is grounded but for the electrode, so the potential is its voltage weighted by solid angle. "
            "A is the electrode's area, and a runs from the element to the point.",
            [(Symbol("phi"), Integral(green, Symbol("A")))],
        ),
        Step(
            "Contour term",
            "By Stokes's theorem the field of a uniform patch is a Biot-Savart integral round its outline, whose unit "
            "tangent is t. With the local voltage under the integral, this is contour_field.",
            [(Symbol("E_contour"), integral(voltage * element / (2 * pi), ARC))],
        ),
        Step(
            "A straight edge",
            "From (xa, ya) to (xb, yb) the integral is elementary. The edge adds this much to the "
            "field and the potential.",
            [
                (Symbol("E_edge"), Matrix(side.field()).xreplace(short) / (2 * pi)),
                (Symbol("phi_edge"), sympy.atan2(*side.half_solid_angle()).subs(short) / pi),
                (ra, side.ra),
                (rb, side.rb),
                (dot, side.d_numerator - side.r_product),
            ],
        ),
        Step(
            "Radial term",
            "Where the voltage changes with the angle, neighbouring thin sectors do not cancel along the ray that they "
            "share. f is the field of the edge from the origin to the outline. A jump adds its height times f.",
            [
                (Symbol("E_radial"), Integral(voltage.diff(BETA) * Function("f")(BETA), (BETA, 0, 2 * pi))),
                (Function("f")(BETA), Function("E_edge")(0, 0, *tip)),
                (Symbol("E"), Symbol("E_contour") + Symbol("E_radial")),
            ],
        ),
    ]
