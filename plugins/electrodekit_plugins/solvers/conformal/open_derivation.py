"""The derivation of an open cell's field: to the upper half plane (T), and from there to parallel plates (W)."""

import sympy
from sympy import Expr, I, S, elliptic_k, sqrt

from electrodekit.symbolic import EllipticKPrime, Step
from electrodekit_plugins.solvers.conformal.derivation import OMEGA, E, Equation, G, T, V, W, h, named, z
from electrodekit_plugins.solvers.conformal.half_plane import INFINITY, Prevertex, RectangleMap
from electrodekit_plugins.solvers.conformal.open_display_forms import ON_LID, OpenMaps
from electrodekit_plugins.solvers.conformal.rectangles import Place
from electrodekit_plugins.solvers.conformal.schwarz_christoffel import Point

m, k, ZETA = map(named, ["m", "k", "zeta"])
_SHAPES = {  # by whether there is a lid, and a closing wall
    (True, True): "a channel of height h that is closed at one end",
    (True, False): "a channel of height h that is open at both ends",
    (False, True): "a quarter plane",
    (False, False): "a half plane",
}


def open_steps(exact: OpenMaps, half: tuple[OpenMaps, Expr] | None, turn: Expr, origin: Expr) -> list[Step]:
    """The steps for the cell of `exact`, in whose standard position a point is `turn` × z − `origin`.

    `half` is the half of a symmetric cell, with the ratio of the two conductances.
    """
    position = z if (turn, origin) == (1, 0) else ZETA
    letters = ["ABCD"[(index - exact.driven - 1) % 4] for index in range(4)]  # the electrode at 0 comes first
    height = None if exact.height is None else h
    offsets = [named(f"a_{letter}") for letter in letters]
    maps = OpenMaps([end.place for end in exact.ends], offsets, exact.driven, height, exact.closed, position)
    ends = dict(sorted(zip(letters, maps.ends, strict=True)))

    sizes = [(h, exact.height)] * (height is not None) + [(ZETA, turn * z - origin)] * (position == ZETA)
    pairs = sorted(zip(letters, offsets, exact.ends, strict=True))
    sizes += [(offset, end.offset) for _, offset, end in pairs if end not in exact.corners]
    images = {letter: _image(maps, end) for letter, end in ends.items()}
    plates = RectangleMap([INFINITY if at == sympy.oo else Prevertex(named(f"T_{one}")) for one, at in images.items()])
    amplitude = sympy.asin(sqrt(plates.sn_squared(Prevertex(T))))
    parameter, complement = (maps.shown(one) for one in maps.moduli()[:: -1 if exact.driven % 2 else 1])
    field = -V * turn * maps.filled_in(maps.domega_du() * maps.du_dz())
    names = {EllipticKPrime(parameter): EllipticKPrime(m), EllipticKPrime(complement): elliptic_k(m)}
    return [
        Step("The cell", _description(maps, ends, position), sizes),
        Step(
            "Map to the half plane",
            "The first map is elementary, and so are the images of the electrodes' ends. One at infinity drops out "
            "below. The quantity half_plane_map is T.",
            [(T, maps.half_plane()), *((named(f"T_{letter}"), image) for letter, image in images.items())],
        ),
        Step(
            "Map to parallel plates",
            "The Schwarz-Christoffel map folds the half plane at those four points, into a rectangle with A at W = 0 "
            "and B at W = 1. Elliptic integrals take the parameter m, which is the square of the modulus, and K'(m) is "
            "K(1 - m). The closed forms write m and 1 - m as products, which keep their digits in a flat channel.",
            [
                (m, plates.parameter()),
                (1 - m, complement),
                (W, sympy.elliptic_f(amplitude, m) / elliptic_k(m)),
            ],
        ),
        Step(
            "Conductance and complex potential",
            "The conductance is the plates' length over their distance. Between them the potential is linear: for "
            "each volt of V it is the real part of Omega.",
            [(G, elliptic_k(m) / EllipticKPrime(m)), (OMEGA, -I * G * W)],
        ),
        *_textbook_modulus(*(half or (exact, S.One))),
        Step(
            "Field",
            "The field in the cell is E = Ex - i Ey, with each difference of prevertices written as a product.",
            [(E, field.xreplace(names))],
        ),
    ]


def _image(maps: OpenMaps, end: Point) -> Expr:
    """T at an end."""
    if maps.is_at_infinity(end):
        if maps.height is None:
            return sympy.oo
        return S.One if maps.closed else sympy.oo if end.place.on_top else S.Zero
    if end.place is Place.ORIGIN:
        return sympy.oo
    if end.place is Place.LEFT:  # v + iπ/2 inverts tanh v, and changes the sign of exp 2v
        below = maps.half_plane_at(end.offset)
        return 1 / below if maps.closed else -below
    return maps.half_plane_at(I * end.offset if end.place is Place.FLOOR else end.offset)


def _description(maps: OpenMaps, ends: dict[str, Point], position: Expr) -> str:
    def where(letter: str, end: Point) -> str:
        if maps.is_at_infinity(end):
            return "at infinity"
        lid = "i h" if end.place in ON_LID else ""
        own = "" if end in maps.corners else f"{'i ' if end.place is Place.FLOOR else ''}a_{letter}"
        return f"at {position.name} = {' + '.join(filter(None, [own, lid])) or 0}"

    shape = _SHAPES[maps.height is not None, maps.closed]
    listed = ", ".join(f"{letter} is {where(letter, end)}" for letter, end in ends.items())
    return f"The cell is {shape}. Going counter-clockwise, it is at 0 from A to B and at V from C to D: {listed}."


def _textbook_modulus(maps: OpenMaps, factor: Expr) -> list[Step]:
    """The conductance in a modulus that is a plain ratio, if there is one."""
    for index, square in enumerate(maps.moduli()):
        if all(power.is_even for power in map(S, square.as_powers_dict().values())):
            ratio = (EllipticKPrime(k**2) / elliptic_k(k**2)) ** (1 if index != maps.driven % 2 else -1)
            text = "The modulus k is a plain ratio."
            if factor != 1:
                text = "The cell is symmetric, and the modulus k of each half is a plain ratio."
            equations: list[Equation] = [
                (k, maps.shown(sqrt(square))),
                (G / factor, ratio) if factor != 1 else (1 / G, 1 / ratio),
            ]
            return [Step("The textbook's modulus", text, equations)]
    return []
