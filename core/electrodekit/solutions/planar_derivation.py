"""The steps of a planar derivation that come after the solver's: mirror images, potential, field and flux."""

import dataclasses
from collections.abc import Sequence

import sympy

from electrodekit.problems.planar import PlanarProblem
from electrodekit.solutions import planar_formulas
from electrodekit.solutions.cells import CellSolution
from electrodekit.symbolic import Fold, MirrorSign, Periods, Step


def planar_steps(
    problem: PlanarProblem, exact: PlanarProblem, cells: Sequence[CellSolution], fluxes: Sequence[sympy.Expr]
) -> list[Step]:
    """The solver's steps for each cell, and then those that put the cells together."""
    labels = [""] if len(cells) == 1 else ["Real part: ", "Imaginary part: "]
    steps = [
        dataclasses.replace(step, title=label + step.title)
        for label, cell in zip(labels, cells, strict=True)
        for step in cell.steps()
    ]
    x, y, z, width = sympy.symbols("x y z W")
    position = x / width if problem.periodic else sympy.S.Half
    if problem.periodic:
        text = (
            "The array is made of mirror images of the cell. fold is the distance to the nearest even integer. "
            "The sign s is 1 in the first cell. It changes at an even integer if its first subscript is a minus, "
            "and at an odd integer if its second is."
        )
        steps.append(Step("Mirror images", text, [(z, width * Fold(position) + sympy.I * y)]))
    names = ["Omega"] if len(cells) == 1 else ["Omega_Re", "Omega_Im"]
    omegas = [sympy.Function(name)(z) for name in names]
    parts = [
        planar_formulas.Part({0: omega, 1: omega.diff(z)}, parity, 0)
        for omega, parity in zip(omegas, problem.parities, strict=True)
    ]
    terms = planar_formulas.Terms(parts, *problem.drive(exact), lambda *s: MirrorSign(position, *s), Periods(position))
    values = planar_formulas.potential(terms) + planar_formulas.field(terms)
    return [
        *steps,
        Step(
            "Potential and field",
            "The potential is the real part of the complex potential, and the field is minus its gradient.",
            list(zip(sympy.symbols("phi E_x E_y"), values, strict=True)),
        ),
        Step(
            "Flux",
            "The flux out of each whole electrode, per unit depth, is in proportion to the conductance.",
            [(sympy.Symbol(f"Phi_{name}"), flux) for name, flux in zip(problem.electrode_names, fluxes, strict=True)],
        ),
    ]
