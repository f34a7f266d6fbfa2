"""The derivation of a cell's complex potential, in short names."""

import sympy
from sympy import Derivative, Function, I, Mul, Symbol, pi, sqrt

from electrodekit.symbolic import EllipticKPrime, JacobiSN, JacobiTheta, Step
from electrodekit_plugins.solvers.conformal.display_forms import DisplayMaps
from electrodekit_plugins.solvers.conformal.rectangles import CORNERS, Place, Rectangle
from electrodekit_plugins.solvers.conformal.schwarz_christoffel import Point

x, y, z, W, H, tau, T, m, m_1, m_0, G, C, psi_0 = sympy.symbols("x y z W H tau T m m_1 m_0 G C psi_0")


def conformal_steps(rectangle: Rectangle, exact: DisplayMaps, shifted: bool) -> list[Step]:
    """`exact` has the formulas in the geometry's own values. `shifted` says that ψ needs a constant."""
    lid = rectangle.height != sympy.oo
    places = [rectangle.places[end] for end in rectangle.ends]
    offsets = [Symbol(f"a_{k + 1}") for k in range(4)]
    maps = DisplayMaps(places, [a / W for a in offsets], rectangle.driven, W, tau if lid else None, z / W)
    sizes = [(z, x + I * y), (W, rectangle.width), *([(H, rectangle.height), (tau, I * H / W)] if lid else [])]
    sizes += [
        (a, rectangle.offset(end))
        for a, end, place in zip(offsets, rectangle.ends, places, strict=True)
        if place not in CORNERS
    ]
    sizes += [(Symbol(f"z_{k + 1}"), _position(end, lid)) for k, end in enumerate(maps.ends)]
    high, low = (f"z{(rectangle.driven + k - 1) % 4 + 1} to z{(rectangle.driven + k) % 4 + 1}" for k in (0, 2))
    text = (
        f"The cell is a {'rectangle' if lid else 'half-strip'}. Going counter-clockwise, it is at 1 from {high} "
        f"and at 0 from {low}. The rest is insulating."
    )
    return [Step("The cell", text, sizes), *_to_half_plane(maps, lid), *_to_plates(maps, exact, lid, shifted)]


def _position(point: Point, lid: bool) -> sympy.Expr:
    place = point.place
    across = W if place.on_right else 0 if place.on_wall else W * point.offset
    return across + I * ((H if lid else sympy.oo) if place.on_top else W * point.offset if place.on_wall else 0)


def _at_infinity(point: Point, lid: bool) -> bool:
    return point.place is Place.LEFT_TOP or (point.place.on_top and not lid)


def _to_half_plane(maps: DisplayMaps, lid: bool) -> list[Step]:
    quarter, parameter = (sympy.elliptic_k(m_0), m_0) if lid else (pi / 2, 0)
    integrand = W / (2 * quarter) / (sqrt(T) * sqrt(1 - T) * sqrt(1 - parameter * T))
    equations = [(Derivative(Function("z")(T), T), integrand), (T, JacobiSN(quarter * z / W, parameter) ** 2)]
    if lid:
        in_thetas = maps.filled_in(maps.half_plane())
        equations += [(m_0, (JacobiTheta(2, 0, tau) / JacobiTheta(3, 0, tau)) ** 4), (T, in_thetas)]
    known = {Place.ORIGIN: 0, Place.RIGHT_FOOT: 1, Place.RIGHT_TOP: 1 / m_0}
    prevertices = [
        sympy.oo
        if _at_infinity(end, lid)
        else known.get(end.place, JacobiSN(quarter * _position(end, lid) / W, parameter) ** 2)
        for end in maps.ends
    ]
    return [
        Step(
            "Map to the half plane",
            "The first Schwarz-Christoffel map opens the corners of the cell. Elliptic functions take the parameter, "
            "which is the square of the modulus.",
            equations,
        ),
        Step(
            "Prevertices",
            "These are the images of the electrodes' ends. They crowd together in a flat or a tall cell, so below each "
            "difference of two is written as a product, which loses no digits.",
            [(Symbol(f"T_{k + 1}"), value) for k, value in enumerate(prevertices)],
        ),
    ]


def _to_plates(maps: DisplayMaps, exact: DisplayMaps, lid: bool, shifted: bool) -> list[Step]:
    finite = [Symbol(f"T_{k + 1}") for k, end in enumerate(maps.ends) if not _at_infinity(end, lid)]
    moduli = list(zip((m, m_1), map(maps.filled_in, maps.moduli()), strict=True))
    short = {EllipticKPrime(value): sympy.elliptic_k(other) for (_, value), other in zip(moduli, (m_1, m), strict=True)}

    def brief(expression: sympy.Expr) -> sympy.Expr:
        return maps.filled_in(expression).xreplace(short)

    u, omega = Symbol("u"), Function("Omega")(z)
    return [
        Step(
            "Moduli",
            "The parameter m of the second map is a cross-ratio of the prevertices. So is its complement m1 = 1 - m.",
            moduli,
        ),
        Step(
            "Map to parallel plates",
            "The second Schwarz-Christoffel map folds the half plane at the electrodes' ends. It sends z4, z1, z2 and "
            "z3 to the corners of a rectangle of width K(m) and height K(m1). RF is Carlson's elliptic integral.",
            [
                (Derivative(Function("u")(T), T), C / Mul(*(sqrt(T - prevertex) for prevertex in finite))),
                (Derivative(Function("u")(z), z), maps.filled_in(maps.du_dz())),
                (u, maps.filled_in(maps.plate_map())),
            ],
        ),
        Step(
            "Complex potential and conductance",
            "Between the plates the potential is linear, and the conductance is their length over their distance. "
            "K'(m) is K(1 - m)." + (" The constant makes the stream function vanish at the origin." if shifted else ""),
            [
                (omega, brief(maps.omega(u)) - (I * psi_0 if shifted else 0)),
                (G, brief(maps.conductance())),
                (G, exact.filled_in(exact.conductance())),
            ],
        ),
    ]
