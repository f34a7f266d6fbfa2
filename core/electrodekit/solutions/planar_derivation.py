"""The steps of a planar derivation around the solver's: the point and the drive, and the potential, field and flux.

A solver's steps start from the point z of the cell, and define the complex potential Omega for 1 V. They may also
define the conductance G, and the field E = Eₓ − iE_y of the cell at the voltage V.
"""

import dataclasses
import functools
from collections.abc import Mapping, Sequence

import sympy
from sympy import Expr, I

from electrodekit.problems.planar import PlanarProblem
from electrodekit.solutions import planar_formulas
from electrodekit.solutions.cells import CellSolution
from electrodekit.symbolic import Fold, Im, MirrorSign, Periods, Re, Step
from electrodekit.symbolic.abbreviations import Equation, name_of

_PARTS = {"R": "Real part: ", "I": "Imaginary part: "}
x, y, z = sympy.symbols("x y z")
WIDTH, VOLTAGE, SIDE = map(sympy.Dummy, ["L", "V", "s"])


def planar_steps(
    problem: PlanarProblem, exact: PlanarProblem, cells: Sequence[CellSolution], own_steps: Sequence[Sequence[Step]]
) -> list[Step]:
    """The whole derivation, from the `own_steps` of each cell."""
    names = [{name: left for left, _ in _equations(steps) if (name := name_of(left))} for steps in own_steps]
    steps = list(own_steps[0])
    if len(cells) == 2:
        differing, steps = _differing(*own_steps), []
        for suffix, own, defined in zip(_PARTS, own_steps, names, strict=True):
            renamed = {defined[name]: _with_suffix(defined[name], suffix) for name in differing & set(defined)}
            steps += [_of_part(step, renamed, _PARTS[suffix]) for step in own]
            defined.update({name: renamed.get(left, left) for name, left in defined.items()})
    results = _potential_and_field(problem, exact, names), _flux(problem, cells, names)
    return _without_repeats([_point(problem, exact), *steps, *results])


def _point(problem: PlanarProblem, exact: PlanarProblem) -> Step:
    voltage = (VOLTAGE, problem.drive(exact)[0])
    if problem.mirror:
        text = (
            "The device is the cell and its reflection in x = 0, and V is the voltage that drives the cell. The "
            "point's image in the cell is z, and s is the sign of x."
        )
        side = planar_formulas.folded_once(x)[1](-1, -1)
        return Step("Mirror image", text, [(SIDE, side), (z, SIDE * x + I * y), voltage])
    if not problem.periodic:
        text = "The point is a complex number z, and V is the voltage that drives the cell."
        return Step("The point and the voltage", text, [(z, x + I * y), voltage])
    text = (
        "The array is made of mirror images of one cell of width L, which is driven by the voltage V. The point's "
        "image in that cell is z, where fold is the distance to the nearest even integer."
    )
    if len(problem.cells) == 2:
        text += " The real and the imaginary part of the phasor are solved apart, with the subscripts R and I."
    width = exact.vertices[problem.walls[1][0]][0]
    return Step("Mirror images", text, [(WIDTH, width), (z, WIDTH * Fold(x / WIDTH) + I * y), voltage])


def _sign_beside_one_mirror(parity: int, _: int) -> Expr:
    return SIDE if parity < 0 else sympy.S.One


def _potential_and_field(problem: PlanarProblem, exact: PlanarProblem, names: Sequence[Mapping[str, Expr]]) -> Step:
    parts = []
    for defined, parity in zip(names, problem.parities, strict=True):
        omega = defined.get("Omega", sympy.Function("Omega")(z))
        slope = -defined["E"] / VOLTAGE if "E" in defined else sympy.Derivative(omega, z)
        parts.append(planar_formulas.Part({0: omega, 1: slope}, parity, 0))
    position = x / WIDTH if problem.periodic else sympy.S.Half
    sign = _sign_beside_one_mirror if problem.mirror else functools.partial(MirrorSign, position)
    terms = planar_formulas.Terms(parts, VOLTAGE, problem.drive(exact)[1], sign, Periods(position))
    signs_outside = {of(part.omega[1]): -of(-part.omega[1]) for part in parts for of in (Re, Im) if "E" in names[0]}
    values = [one.xreplace(signs_outside) for one in planar_formulas.potential(terms) + planar_formulas.field(terms)]
    text = "V stands outside the real and imaginary parts, because it may be a phasor."
    if problem.periodic:
        text += (
            " The mirror sign s is 1 in the first cell. It changes at an even integer if its first subscript is "
            "negative, and at an odd integer if its second is."
        )
    return Step("Potential and field", text, list(zip(map(sympy.Dummy, ["phi", "E_x", "E_y"]), values, strict=True)))


def _flux(problem: PlanarProblem, cells: Sequence[CellSolution], names: Sequence[Mapping[str, Expr]]) -> Step:
    own = [
        [defined["G"] * (1 if solved.cell.sides[run[0]] else -1) for run in solved.cell.electrodes]
        if "G" in defined
        else solved.fluxes()
        for solved, defined in zip(cells, names, strict=True)
    ]
    labels = [sympy.Dummy("flux_" + name.removeprefix("electrode_")) for name in problem.electrode_names]
    fluxes = [
        VOLTAGE * sum(weight * I**part * own[part][run] for part, run, weight in electrode)
        for electrode in problem.flux_weights
    ]
    text = "This is the flux of the field out of each whole electrode, per unit depth."
    return Step("Flux", text, list(zip(labels, fluxes, strict=True)))


def _equations(steps: Sequence[Step]) -> list[Equation]:
    return [(left, sympy.sympify(right, strict=True)) for step in steps for left, right in step.equations]


def _differing(*own_steps: Sequence[Step]) -> set[str]:
    """The names that do not mean the same in two cells."""
    first, second = ({name_of(left): right for left, right in _equations(steps)} for steps in own_steps)
    differing = {name for name in first.keys() | second.keys() if name and first.get(name) != second.get(name)}
    uses = {name: set(map(name_of, sympy.preorder_traversal(right))) for name, right in first.items() if name}
    while more := {name for name in uses.keys() - differing if uses[name] & differing}:
        differing |= more
    return differing


def _with_suffix(left: Expr, suffix: str) -> Expr:
    name = name_of(left) + (suffix if "_" in name_of(left) else f"_{suffix}")
    return type(left)(name) if left.is_Symbol else sympy.Function(name)(*left.args)


def _of_part(step: Step, renamed: Mapping[Expr, Expr], label: str) -> Step:
    """A step in the names of one part of a phasor, and labelled so unless the other part shares it."""
    equations = [(left.xreplace(renamed), right.xreplace(renamed)) for left, right in _equations([step])]
    is_shared = equations == _equations([step])
    return Step(step.title if is_shared else label + step.title, step.text, equations)


def _without_repeats(steps: Sequence[Step]) -> list[Step]:
    """Each equation only where it first comes, and no step that has only repeats."""
    seen: set[object] = set()
    kept = []
    for step in steps:
        fresh = [(left, right) for left, right in step.equations if (name_of(left) or left, right) not in seen]
        seen |= {(name_of(left) or left, right) for left, right in fresh}
        if fresh or not step.equations:
            kept.append(dataclasses.replace(step, equations=fresh))
    return kept
