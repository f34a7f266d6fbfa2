"""The derivation of a surface electrode's field."""

from typing import Any

import sympy
from sympy import Function, Integral, Matrix, Symbol, pi

import electrodekit as ek
from electrodekit.symbolic import Step
from electrodekit_plugins.solvers.biot_savart import closed_forms, kernels
from electrodekit_plugins.solvers.biot_savart.closed_forms import BETA, forms_of
from electrodekit_plugins.solvers.biot_savart.derived import Z
from electrodekit_plugins.solvers.biot_savart.profiles import ARC

_MOST_SHOWN = 6


def surface_steps(problem: ek.SurfaceProblem) -> list[Step]:
    """The general formulas, and then this problem's own terms if they are few enough to read."""
    voltage, radius = Function("V")(BETA), Function("R")(BETA)
    tip = radius * sympy.cos(BETA), radius * sympy.sin(BETA)
    xa, ya, xb, yb, ra, rb, dot = sympy.symbols("x_a y_a x_b y_b r_a r_b p")
    side = closed_forms.edge((xa, ya), (xb, yb))
    short = {side.above: ra * rb + dot, side.ra: ra, side.rb: rb}
    a, tangent = sympy.symbols("a_x a_y z"), sympy.symbols("t_x t_y")
    element = Matrix(kernels.line_element(a, tangent, 1)).applyfunc(sympy.factor)
    steps = [
        Step(
            "Green's function",
            "The plane is grounded but for the electrode, so the potential is its voltage weighted by solid angle. "
            "A is the electrode's area, and a runs from the element to the point.",
            [
                (
                    Symbol("phi"),
                    Integral(voltage * Z / (2 * pi * sum(one**2 for one in a) ** sympy.Rational(3, 2)), Symbol("A")),
                )
            ],
        ),
        Step(
            "Contour term",
            "By Stokes's theorem the field of a uniform patch is a Biot-Savart integral round its outline, whose unit "
            "tangent is t. With the local voltage under the integral, this is contour_field.",
            [(Symbol("E_contour"), closed_forms.integral(voltage * element / (2 * pi), ARC))],
        ),
        Step(
            "A straight edge",
            "From (xa, ya) to (xb, yb) the integral is elementary. The edge adds this much to the "
            "field and the potential.",
            [
                (Symbol("E_edge"), Matrix(side.field()).xreplace(short) / (2 * pi)),
                (Symbol("phi_edge"), sympy.atan2(*side.tangent()).subs(short) / pi),
                (ra, side.ra),
                (rb, side.rb),
                (dot, side.above - side.product),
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
    patches: list[Any] = list(problem.all_patches)
    if (
        len(patches) == 1
        and len(patches[0].voltage if isinstance(patches[0].voltage, tuple) else getattr(patches[0], "vertices", ()))
        <= _MOST_SHOWN
    ):
        equations: list[tuple[Any, Any]] = []
        try:
            forms = forms_of(patches[0])
            equations.append((Symbol("phi"), forms.potential()))
            equations.insert(0, (Symbol("E_contour"), forms.contour()))
            equations.insert(1, (Symbol("E_radial"), forms.radial()))
        except ek.UnsupportedError as reason:
            return [*steps, Step("This electrode", f"Here {reason}.", equations)]
        steps.append(
            Step("This electrode", "Its own terms, in which elliptic integrals take the parameter m.", equations)
        )
    return steps
