"""The derivation of a surface electrode's field, in the paper's notation. Numbers in its text are the paper's."""

import functools
from collections.abc import Collection, Mapping, Sequence

import sympy
from sympy import Expr, Function, Integral, Matrix, Piecewise, cos, elliptic_e, elliptic_k, pi, sin, sqrt

import electrodekit as ek
from electrodekit.symbolic import Step
from electrodekit_plugins.solvers.biot_savart.conventions import X, Y, Z, varies
from electrodekit_plugins.solvers.biot_savart.display_forms.elements import BETA, RHO, ZERO, integral
from electrodekit_plugins.solvers.biot_savart.display_forms.fields import field_form, forms_of, piece_count
from electrodekit_plugins.solvers.biot_savart.display_forms.polar import PolarForms
from electrodekit_plugins.solvers.biot_savart.display_forms.user_formulas import may_jump

Equation = tuple[Expr, Expr]

MOST_PIECES = 12  # sides or sectors whose own terms are still short enough to read
MOST_SECTORS = 100  # that are listed
_PAPER = "Salazar, Bayona-Roa and Solis-Chaves (2020)"

named = functools.cache(sympy.Dummy)  # a derivation shows a Dummy under its name, unless the user has taken that
POTENTIAL, FIELD, CONTOUR, RADIAL = map(named, ["phi", "E", "E_contour", "E_radial"])
rho, r, V_1, E_rho, E_z = map(named, ["rho", "r", "V_1", "E_rho1", "E_z1"])
UNIFORM_DISC = Matrix([E_rho * X / rho, E_rho * Y / rho, E_z])
DISTANCE = Function("d")(BETA)  # from the outline to the point
SIDE_LENGTH, TO_START, ALONG_SIDE = map(named, ["l", "lambda", "Lambda"])
_REUSED = {*map(named, ["R", "V", "r_p", "r_m", "m"]), rho, r, DISTANCE}


def surface_steps(problem: ek.SurfaceProblem) -> list[Step]:
    """The general formulas, and then this problem's own terms if they are few enough to read."""
    text = "These are the problem's own terms, in which elliptic integrals take the parameter m."
    if sympy.S(problem.cover_height) != sympy.oo:
        text += " The sum is over the electrodes' images in the cover and the plane."
    own: dict[Expr, Expr] = {}
    try:
        if (pieces := sum(map(piece_count, problem.all_patches))) > MOST_PIECES:
            raise ek.UnsupportedError(f"the terms of all {pieces} sides or sectors are too many to print")
        own[POTENTIAL] = field_form(problem, 0, contour_only=False)[0]
        own |= _own_field(problem)
    except ek.UnsupportedError as reason:
        text = f"Here {reason}."
    steps = general_steps(problem, own)
    if FIELD not in own and CONTOUR in {left for step in steps for left, _ in step.equations}:
        own[FIELD] = CONTOUR + RADIAL
    return [*steps, Step("This electrode", text, in_names_of(steps, own))]


def in_names_of(steps: Sequence[Step], terms: Mapping[Expr, Expr]) -> list[Equation]:
    """The `terms` as equations, with a polar outline's radius, voltage and distances named as in the steps."""
    forms = sympy.Tuple(*terms.values())
    for name, value in (equation for step in steps for equation in step.equations):
        if name.is_Matrix or name not in _REUSED or value.is_number:
            continue
        if value.is_Pow and value.exp == sympy.S.Half:  # so that every power of the distance is found
            length = sympy.Dummy(positive=True)
            forms = forms.xreplace({value.base: length**2}).xreplace({length: name})
        else:
            forms = forms.xreplace({value: name})
    return list(zip(terms, forms, strict=True))


def _only_patch(problem: ek.SurfaceProblem) -> object:
    """The patch, if the problem is no more than one."""
    patch, *others = problem.all_patches
    return None if others or problem.voltages is not None or sympy.S(problem.cover_height) != sympy.oo else patch


def _own_field(problem: ek.SurfaceProblem) -> dict[Expr, Expr]:
    patch = _only_patch(problem)
    if not isinstance(patch, ek.PolarPatch | ek.PolygonPatch) or (
        isinstance(patch, ek.PolarPatch) and may_jump(patch, "radius")
    ):
        return {FIELD: Matrix(field_form(problem, 1, contour_only=False))}
    forms = forms_of(patch)
    radial = forms.radial()
    is_uniform_disc = isinstance(patch, ek.PolarPatch) and not varies(patch.radius) and radial == ZERO
    return {CONTOUR: UNIFORM_DISC if is_uniform_disc else forms.contour(), RADIAL: radial, FIELD: CONTOUR + RADIAL}


def general_steps(problem: ek.SurfaceProblem, defined_later: Collection[Expr]) -> list[Step]:
    """From the Green's function to the contour and radial terms, which they define unless a later step does."""
    patch = _only_patch(problem)
    if isinstance(patch, ek.PolarPatch) and piece_count(patch) <= MOST_SECTORS:
        return Outline(patch).steps(defined_later)
    u, v, t_x, t_y = map(named, ["u", "v", "t_x", "t_y"])
    distance = Function("d")(u, v)
    first = {type(patch): patch for patch in reversed(problem.all_patches)}
    return [
        Step(
            "Green's function",
            "The plane is grounded but for the electrodes, so the potential is their voltage weighted by solid angle: "
            f"an element of area at (u, v) adds g for each volt. This is equation (3) of {_PAPER}.",
            [(distance, sqrt((X - u) ** 2 + (Y - v) ** 2 + Z**2)), (Function("g")(u, v), Z / (2 * pi * distance**3))],
        ),
        Step(
            "Contour term",
            "By Stokes's theorem the field of a uniform patch is a Biot-Savart integral round its outline, equation "
            "(1). Each element of length, with the unit tangent t, adds b for each volt. With the local voltage under "
            "the integral, this is contour_field.",
            [(Function("b")(u, v, t_x, t_y), _cross((t_x, t_y), (X - u, Y - v)) / (2 * pi * distance**3))],
        ),
        *(_first_side(patch) for patch in first.values() if isinstance(patch, ek.PolygonPatch)),
        *(_first_strip(patch) for patch in first.values() if isinstance(patch, ek.StripPatch)),
        Step(
            "Radial term",
            "Where a patch's voltage changes with the angle, its sectors do not cancel along the ray that they share. "
            "Each rise in voltage adds the field of a straight edge from the origin to the outline: equation (7).",
        ),
    ]


def _cross(tangent: tuple[Expr, Expr], offset: tuple[Expr, Expr]) -> Matrix:
    """A vector in the plane, crossed with the one that rises from the plane to the point."""
    return Matrix([*tangent, 0]).cross(Matrix([*offset, Z]))


def _first_side(polygon: ek.PolygonPatch) -> Step:
    x_a, y_a, x_b, y_b, to_end = map(named, ["x_a", "y_a", "x_b", "y_b", "r_b"])
    length, to_start, along = SIDE_LENGTH, TO_START, ALONG_SIDE
    normal, offset = Matrix([named(f"D_{axis}") for axis in "xyz"]), (X - x_a, Y - y_a)
    cosines = (length - along) / to_end + along / to_start
    adjacent = to_start * to_end + to_start**2 - length * along + Z * (to_start + to_end)
    return Step(
        "A straight edge",
        "Along a side, here the first, the integral is elementary. For each volt, a counter-clockwise side adds this "
        "much to the field, which is equation (27), and to the potential.",
        [
            *zip((x_a, y_a, x_b, y_b), (*polygon.vertices[0], *polygon.vertices[1]), strict=True),
            (length, sqrt((x_b - x_a) ** 2 + (y_b - y_a) ** 2)),
            (to_start, sqrt(offset[0] ** 2 + offset[1] ** 2 + Z**2)),
            (along, ((x_b - x_a) * offset[0] + (y_b - y_a) * offset[1]) / length),
            (to_end, sqrt(to_start**2 + length**2 - 2 * length * along)),
            *zip(normal, _cross((x_b - x_a, y_b - y_a), offset) / length, strict=True),
            (named("E_edge"), normal * (cosines / (to_start**2 - along**2)) / (2 * pi)),
            (named("phi_edge"), sympy.atan2(length * normal[2], adjacent) / pi),
        ],
    )


def _first_strip(strip: ek.StripPatch) -> Step:
    low, high = named("y_1"), named("y_2")
    return Step(
        "An endless strip",
        "For each volt, the potential of a strip, here the first, is the angle that it subtends over pi.",
        [
            (low, strip.low),
            (high, strip.high),
            (named("phi_strip"), (sympy.atan2(Z, Y - high) - sympy.atan2(Z, Y - low)) / pi),
        ],
    )


class Outline:
    """The region within the `radius` R of the origin, at the `voltage` V. Either may be a function of the angle β."""

    def __init__(self, patch: ek.PolarPatch) -> None:
        forms = PolarForms(patch)
        (self._first_voltage, start, _), (last, _, end) = forms.pieces[0], forms.pieces[-1]
        beyond = [(last, True)] if end - start == 2 * pi else [(last, end > BETA), (0, True)]
        voltage = Piecewise(*((value, high > BETA) for value, _, high in forms.pieces[:-1]), *beyond)
        self.radius, self.voltage = _name("R", forms.radius), _name("V", voltage)
        self._definitions = [(self.radius, forms.radius), (self.voltage, voltage)]
        self.turn = BETA, start, start + 2 * pi
        self._tip = self.radius * cos(BETA), self.radius * sin(BETA)
        # The numerator of the Biot–Savart integrand.
        offset = X - self._tip[0], Y - self._tip[1]
        normal = _cross((self._tip[0].diff(BETA), self._tip[1].diff(BETA)), offset).expand()
        self.normal = normal.subs(sin(BETA) ** 2, 1 - cos(BETA) ** 2).expand().applyfunc(sympy.factor_terms)

    def steps(self, defined_later: Collection[Expr]) -> list[Step]:
        def relation(symbol: Expr, formula: Expr) -> Equation:
            return (formula, symbol) if symbol in defined_later else (symbol, formula)

        distance = sqrt((X - self._tip[0]) ** 2 + (Y - self._tip[1]) ** 2 + Z**2)
        u, along = named("u"), Function("p")(BETA)
        green = self.voltage * Z * u / (2 * pi * (r**2 - 2 * u * along + u**2) ** sympy.Rational(3, 2))
        size, f = Function("F")(BETA), Matrix([Function(f"f_{axis}")(BETA) for axis in "xyz"])
        return [
            Step(
                "The electrode",
                "At the angle beta it reaches from the origin to the radius R, at the voltage V. The point is at the "
                "distance r from the origin and d from the outline, and p is its projection on the ray.",
                [
                    *self._definitions,
                    (r, sqrt(X**2 + Y**2 + Z**2)),
                    (DISTANCE, distance),
                    (along, X * cos(BETA) + Y * sin(BETA)),
                ],
            ),
            Step(
                "Green's function",
                "The plane is grounded but for the electrode, so the potential is its voltage weighted by solid angle. "
                f"This is equation (3) of {_PAPER}.",
                [relation(POTENTIAL, Integral(green, (u, 0, self.radius), self.turn))],
            ),
            Step(
                "Contour term",
                "By Stokes's theorem the field of a uniform patch is a Biot-Savart integral round its outline, "
                "equation (1). With the local voltage under it, and for a continuous R, this is contour_field.",
                [relation(CONTOUR, integral(self.voltage * self.normal / (2 * pi * DISTANCE**3), *self.turn))],
            ),
            Step(
                "Radial term",
                "Where the voltage changes with the angle, thin sectors do not cancel along the ray that they share. "
                "The vector f of equation (9) is the Biot-Savart integral along that ray, inwards. This term and the "
                "contour term make equation (2).",
                [
                    (size, ((along - self.radius) / DISTANCE - along / r) / (r**2 - along**2)),
                    *zip(f, _cross((cos(BETA), sin(BETA)), (X, Y)) * size, strict=True),
                    relation(RADIAL, integral(self.voltage * f.diff(BETA) / (2 * pi), *self.turn)),
                ],
            ),
            *([] if self.radius.has(BETA) else [self._vector_potential()]),
        ]

    def _vector_potential(self) -> Step:
        radius, (far, near, m) = self.radius, map(named, ["r_p", "r_m", "m"])
        first, second = elliptic_k(m), elliptic_e(m)
        return Step(
            "Vector potential",
            "At one voltage, taken as that of its first angle, a disc has the field of a current loop. That is the "
            "curl of a vector potential Theta, which points round the axis. Off the axis, they are as follows.",
            [
                (V_1, self._first_voltage.subs(BETA, 0) if self.voltage.has(BETA) else self.voltage),
                (rho, RHO),
                (far, sqrt((radius + rho) ** 2 + Z**2)),
                (near, sqrt((radius - rho) ** 2 + Z**2)),
                (m, 4 * radius * rho / far**2),
                (named("Theta"), 2 * V_1 * radius / (pi * far) * ((2 - m) * first - 2 * second) / m),
                (E_rho, V_1 * Z / (pi * rho * far) * ((radius**2 + r**2) * second / near**2 - first)),
                (E_z, V_1 / (pi * far) * ((radius**2 - r**2) * second / near**2 + first)),
            ],
        )


def _name(letter: str, value: Expr) -> Expr:
    """A symbol for a value, or a function if it depends on the angle. The user's own V(phi) keeps its name."""
    if not value.has(BETA):
        return named(letter)
    function = Function(letter)(BETA)
    taken = {str(getattr(node, "name", "")) for node in sympy.preorder_traversal(value)}
    return function if value == function or letter not in taken else Function(f"{letter}_0")(BETA)
