"""Currents, resistance and capacitance, from the field, the flux and the conductance of one cell."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Protocol, cast

import sympy

import electrodekit as ek
from electrodekit.symbolic import FARADAY, VACUUM_PERMITTIVITY, Im, Re
from electrodekit_plugins.physics.electrochemistry.array_ends import warn_of_ends

_HALF_TURN_SHARPNESS = 10**8  # a phasor counts as a negative number within one over this, in radians, of 180°


class Fingers(Protocol):
    """What a problem says about an array with two terminals."""

    arrangement: str
    has_equal_gaps: bool
    period_conductance: Callable[[sympy.Expr], sympy.Expr]


class Electrodes(Protocol):
    """The questions that the formulas ask. `ek.PlanarProblem` explains each."""

    electrode_levels: Sequence[complex]
    electrode_lengths: Callable[[ek.PlanarProblem], object]
    finger_array: Fingers
    finger_widths_and_gaps: Callable[[ek.PlanarProblem], object]


class Symbols(Protocol):
    """What a formula is given: parameters and quantities in SymPy, and the `problem` in numbers."""

    problem: Electrodes
    of_problem: Callable[[Callable[[ek.PlanarProblem], object]], sympy.Expr]
    field: sympy.Matrix
    flux: sympy.Matrix
    conductance: sympy.Expr
    conductivity: sympy.Expr
    permittivity: sympy.Expr
    substrate_permittivity: sympy.Expr
    fingers: sympy.Expr
    length: sympy.Expr
    diffusivity: sympy.Expr
    concentration: sympy.Expr
    electrons: sympy.Expr


def current_density(m: Symbols) -> sympy.Matrix:
    return m.conductivity * m.field


def resistance(m: Symbols) -> sympy.Expr:
    return 1 / (m.conductivity * m.conductance)


def mean_current_density(m: Symbols) -> sympy.Expr:
    """Out of the metal at the highest voltage, which a negative `voltage` changes. Of phasors it is the largest."""
    levels, lengths = m.problem.electrode_levels, m.of_problem(m.problem.electrode_lengths)

    def density(level: complex) -> sympy.Expr:
        electrodes = [number for number, own in enumerate(levels) if own == level]
        return sum(m.flux[number] for number in electrodes) / sum(lengths[number] for number in electrodes)

    if any(level.imag for level in levels):
        return m.conductivity * density(max(levels, key=lambda level: (abs(level), level.real, level.imag)))
    # The two sides of this test are equal at no real voltage but 0, so rounding cannot change the branch.
    voltage = m.of_problem(lambda problem: problem.voltage)
    is_negative = Re(voltage) + _HALF_TURN_SHARPNESS * abs(Im(voltage)) < 0
    lowest, highest = min(level.real for level in levels), max(level.real for level in levels)
    return m.conductivity * sympy.Piecewise((density(lowest), is_negative), (density(highest), True))


def _whole_array(m: Symbols, period_conductance: sympy.Expr, substrate: bool = False) -> sympy.Expr:
    """The conductance between the two terminals over the conductivity, in m, with no correction for the ends."""
    if m.fingers.is_number:  # a closed form for a given number of fingers; a model checks them itself
        warn_of_ends(cast(ek.PlanarProblem, m.problem), int(m.fingers), substrate)
    arrangement = m.problem.finger_array.arrangement
    half_periods = {"under a plate": 2 * m.fingers, "facing": m.fingers}.get(arrangement, m.fingers - 1)
    return m.length * half_periods * period_conductance / 2


def _through_medium(m: Symbols) -> sympy.Expr:
    return _whole_array(m, m.problem.finger_array.period_conductance(m.conductance))


def cell_constant(m: Symbols) -> sympy.Expr:
    return 1 / _through_medium(m)


def capacitance(m: Symbols) -> sympy.Expr:
    return VACUUM_PERMITTIVITY * m.permittivity * _through_medium(m)


def limiting_current(m: Symbols) -> sympy.Expr:
    return m.electrons * FARADAY * m.diffusivity * m.concentration * _through_medium(m)


def substrate_capacitance(m: Symbols) -> sympy.Expr:
    """The fingers' footprints on a half-space. It takes the plane of the gaps as a field line on both sides."""
    widths, gaps = m.of_problem(m.problem.finger_widths_and_gaps)
    if m.problem.finger_array.has_equal_gaps:
        period_conductance = 2 * _gap_conductance(*widths, gaps[0])
    else:  # exchanging metal and gaps exchanges potential and stream function, which inverts a cell's conductance
        period_conductance = 1 / (2 * _gap_conductance(*gaps, widths[0]))
    return VACUUM_PERMITTIVITY * m.substrate_permittivity * _whole_array(m, period_conductance, substrate=True)


def _gap_conductance(*sizes: sympy.Expr) -> sympy.Expr:
    """Across one gap of an interdigitated array on a half-space, given its two widths and its gap."""
    names = sympy.symbols("generator_width collector_width gap")
    return _ida_with_no_lid().xreplace(dict(zip(names, sizes, strict=True)))


@functools.cache
def _ida_with_no_lid() -> sympy.Expr:
    return ek.derive("ida", "conductance", height=math.inf)
