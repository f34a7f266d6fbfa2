"""`m` holds parameters and quantities in SymPy, and `m.problem` the outline in numbers."""

import functools
import math
from typing import Any

import sympy

import electrodekit as ek
from electrodekit.symbolic import FARADAY, VACUUM_PERMITTIVITY, Re


def current_density(m: Any) -> Any:
    return m.conductivity * m.field


def resistance(m: Any) -> Any:
    return 1 / (m.conductivity * m.conductance)


def _metal(problem: ek.PlanarProblem, voltage: Any) -> list[int]:
    """The sides at a voltage, leaving out an array's mirrors."""
    return [k for k, side in enumerate(problem.sides) if side == voltage and k not in problem.mirrors]


def _length(m: Any, sides: list[int]) -> Any:
    vertices, total = m.of_problem(lambda problem: problem.vertices), 0
    for side in sides:
        (x0, y0), (x1, y1) = m.problem.cells[0].ends(side)
        dx, dy = (b - a for a, b in zip(vertices[side], vertices[(side + 1) % len(vertices)], strict=True))
        total += (
            (dx if x1 > x0 else -dx)
            if y0 == y1
            else (dy if y1 > y0 else -dy)
            if x0 == x1
            else sympy.sqrt(dx**2 + dy**2)
        )
    return total


def mean_current_density(m: Any) -> Any:
    """A negative `voltage` turns the other electrode into the higher one. Of phasors, the larger counts as higher."""
    problem = m.problem
    levels = {side for side in problem.sides if side is not None}
    phasors = any(side.imag for side in levels)
    voltages = sorted(levels, key=lambda side: (abs(side) * phasors, side.real, side.imag))
    voltage = m.of_problem(lambda problem: problem.voltage)
    if problem.quadrature is not None:  # every band is alike but for its phase
        return m.conductivity * m.flux[0] / (2 * _length(m, _metal(problem, voltages[-1])))
    if problem.two_voltages is not None:
        high, low = m.of_problem(lambda exact: [exact.sides[problem.sides.index(v)] for v in voltages[::-1]])
        fluxes = [sign * m.conductance * voltage * (high - low) for sign in (1, -1)]
    elif problem.periodic:
        raise ek.UnsupportedError(
            "mean_current_density of an array needs exactly two voltages; divide flux by the length"
        )
    else:
        runs = problem.cells[0].electrodes
        fluxes = [
            sum(m.flux[k] for k, run in enumerate(runs) if problem.sides[run[0]] == v)
            for v in (voltages[-1], voltages[0])
        ]
    # Where one voltage is only an odd mirror, the electrode beyond it is the other's image.
    higher, lower = _metal(problem, voltages[-1]), _metal(problem, voltages[0])
    densities = [
        flux / _length(m, sides) for flux, sides in zip(fluxes, (higher or lower, lower or higher), strict=True)
    ]
    return m.conductivity * sympy.Piecewise((densities[0], abs(voltage) + Re(voltage) > 0), (densities[1], True))


def _is_halved(problem: ek.PlanarProblem) -> bool:
    """Whether the cell ends in mid-gap, so that two lie in series between neighbouring fingers."""
    return -1 in problem.parities[0]


def _geometric_factor(m: Any) -> Any:
    """The conductance between the combs over the conductivity, in metres."""
    return (m.fingers - 1) * m.length * m.conductance / (2 if _is_halved(m.problem) else 1)


def cell_constant(m: Any) -> Any:
    return 1 / _geometric_factor(m)


def capacitance(m: Any) -> Any:
    return VACUUM_PERMITTIVITY * m.permittivity * _geometric_factor(m)


def limiting_current(m: Any) -> Any:
    return m.electrons * FARADAY * m.diffusivity * m.concentration * _geometric_factor(m)


@functools.cache
def _lidless_conductance() -> Any:
    return ek.derive("ida", "conductance", height=math.inf)


def substrate_capacitance(m: Any) -> Any:
    """The fingers' footprints on a half-space. It takes the plane of the gaps as a field line on both sides."""
    problem, vertices = m.problem, m.of_problem(lambda problem: problem.vertices)
    cell = problem.cells[0]
    edges: dict[bool, Any] = {}
    for voltage in {side for side in problem.sides if side is not None}:
        corners = {(side + step) % len(vertices) for side in _metal(problem, voltage) for step in (0, 1)}
        on_floor = [
            k for k in corners if cell.vertices[k][1] == cell.bounds[1] and 0 < cell.vertices[k][0] < problem.cell_width
        ]
        on_left = any(cell.vertices[k][0] == 0 for k in corners)
        if corners and (len(on_floor) != 1 or on_left in edges):
            raise ek.UnsupportedError(
                "substrate_capacitance needs fingers that stand on the floor, centred on the cell's walls"
            )
        if corners:
            edges[on_left] = vertices[on_floor[0]][0]
    width = vertices[problem.walls[1][0]][0]
    left, right = edges.get(True), edges.get(False)
    bands = [2 * half for half in (left, None if right is None else width - right) if half is not None]
    gap = (2 if _is_halved(problem) else 1) * (width - sum(bands) / 2)
    sizes = dict(zip(sympy.symbols("generator_width collector_width gap"), (bands[0], bands[-1], gap), strict=True))
    return (
        VACUUM_PERMITTIVITY
        * m.substrate_permittivity
        * (m.fingers - 1)
        * m.length
        * _lidless_conductance().xreplace(sizes)
    )
