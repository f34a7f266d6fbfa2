"""The coordinates that `ek.derive` is asked to fix, and the closed form that is left at that point or on that line."""

import contextlib
import math
from collections.abc import Mapping, Sequence

import numpy as np
import sympy
from sympy import Expr, cos, pi, sin

from electrodekit.errors import ElectrodekitError, ParameterError, UsageError
from electrodekit.inputs.coordinates import CARTESIAN, SPHERICAL, read_spherical
from electrodekit.inputs.units import read_array
from electrodekit.models import symbol_ranges
from electrodekit.models.closed_forms import ClosedForms
from electrodekit.models.exact_values import exactly
from electrodekit.problems.base import Problem
from electrodekit.symbolic.nodes import AbsSquared, Conjugate, Im, Re
from electrodekit.symbolic.reduction.reducing import DISTANCE, reduced
from electrodekit.symbolic.reduction.regions import Region
from electrodekit.symbolic.subexpressions import from_the_leaves, replacing, subexpressions, written_length

_COMPLEX_PARTS = (Re, Im, Conjugate, AbsSquared)
_ANGLES = SPHERICAL[1:]
_LONGEST_RATIONAL = 200  # nodes
_ROUNDING = 4e-16  # of an angle in doubles
_FINEST_ANGLE = 360  # an angle that is a multiple of π/360 to within rounding is taken as exactly that


def at_fixed_coordinates(forms: ClosedForms, components: Sequence[Expr], given: Mapping[str, object]) -> list[Expr]:
    """A quantity's components with the coordinates `given`, reduced, in the caller's own symbols."""
    numerical, exact = forms.numerical.problem, forms.problem()
    numbers = forms.symbolic_numbers()
    in_parameters = {symbol for _, value, _ in numbers for symbol in value.free_symbols}
    coordinates = _all_coordinates(numerical.coordinates, given, in_parameters)

    # The work is done in private symbols, which carry all that is known of the caller's.
    limits = symbol_ranges.domain_inequalities(numerical, exact)
    others = {one for one in subexpressions([*components, *limits]) if one.is_Symbol}
    others -= set(map(sympy.Symbol, numerical.coordinates))
    known = _with_coordinates(symbol_ranges.assumptions(numbers), coordinates, limits)
    private = {one: _private_symbol(one, known.get(one, {})) for one in {*known, *in_parameters, *others}}
    inward = replacing(private)

    sizes = [inward(one) for one in symbol_ranges.size_inequalities(numbers, numerical, exact)]
    bounds = [inward(one) for one in _bounds_on(coordinates, limits)]
    _refuse_if_outside(numerical, coordinates, given, Region(sizes), bounds, is_numerical=not in_parameters)

    # The reduction is checked in numbers, at points near the values of the numerical model. Angles are near 1 rad.
    length = exactly(float(f"{np.min(numerical.smallest_feature()):.1g}"))
    matched = symbol_ranges.matching_values([(value, number) for _, value, number in numbers])
    typical = {private[one]: abs(float(matched.get(one, 0))) or None for one in private}
    typical |= {private[one]: 1.0 for name in _ANGLES if name in coordinates for one in coordinates[name].free_symbols}
    samples = symbol_ranges.samples_within([*sizes, *bounds], typical, float(length))
    region = Region([*sizes, *bounds], samples, has_real_roots=_has_real_roots(components))

    point = private | {axis: inward(value) for axis, value in _cartesian(coordinates).items()}
    # A 0/0 takes its limit from above. If that fails, as on an axis, it takes it along x, where the azimuth is 0.
    *across, up = _cartesian(coordinates)
    approaches = [point | {axis: point[axis] + length * DISTANCE} for axis in (up, *across)]
    result = reduced(components, point, approaches, region)
    outward = {new: old for old, new in private.items()}
    return [_in_own_symbols(form, outward, region) for form in result]


def in_real_terms(forms: ClosedForms, components: Sequence[Expr]) -> list[Expr]:
    """The components with no coordinate fixed. Only the parts of rational functions are reduced, as Re(i/h) is."""
    inside = subexpressions(node.args[0] for node in subexpressions(components) if isinstance(node, Re | Im))
    is_rational = not any(node.is_Function or (node.is_Pow and not node.exp.is_Integer) for node in inside)
    is_short = sum(map(written_length, components)) < _LONGEST_RATIONAL
    if sympy.I in inside and is_rational and is_short:
        with contextlib.suppress(ElectrodekitError):  # the form is right as it is
            return at_fixed_coordinates(forms, components, {})
    return list(components)


def _has_real_roots(components: Sequence[Expr]) -> bool:
    """Whether no root, logarithm or other function has i in its argument. Re, Im and the like may."""
    nodes = subexpressions(components)
    functions = [one for one in nodes if one.is_Function or (one.is_Pow and not one.exp.is_Integer)]
    return sympy.I not in subexpressions(one for one in functions if not isinstance(one, _COMPLEX_PARTS))


def _all_coordinates(names: Sequence[str], given: Mapping[str, object], taken: set[sympy.Symbol]) -> dict[str, Expr]:
    """The value of each coordinate of the system that `given` uses. One that is not given is its plain symbol."""
    if not given.keys() <= set(names):
        if tuple(names) != CARTESIAN:
            extra = ", ".join(name for name in given if name not in names)
            raise UsageError(f"This geometry has no coordinate {extra}. Give {' or '.join(names)}.")
        if not given.keys() <= set(SPHERICAL):
            raise UsageError(f"{', '.join(given)} mix two systems. Give x, y and z, or r, theta and phi.")
        names = SPHERICAL
    for name in names:
        if sympy.Symbol(name) in taken and (name not in given or name not in SPHERICAL):
            raise UsageError(
                f"The symbol {name} stands for both a parameter and a coordinate. Give the parameter another."
            )
    return {name: _read(name, given[name]) if name in given else sympy.Symbol(name) for name in names}


def _read(name: str, value: object) -> Expr:
    """One coordinate, exactly, in m or rad."""
    if isinstance(value, Expr) and not value.is_Matrix and not value.is_Float:
        if value.is_real is False or value.has(sympy.nan):
            raise ParameterError(f"Invalid {name} {value}: a coordinate is real and finite.")
        if name in SPHERICAL and value.is_number:
            read_spherical(name, float(value))
        return exactly(value)
    value = float(value) if isinstance(value, sympy.Float) else value
    number = read_spherical(name, value) if name in SPHERICAL else read_array(name, value, "m")
    if number.ndim or not np.isfinite(number):
        raise ParameterError(
            f"Invalid {name} {value!r:.60}: give one finite number, or SymPy. For many points use model.evaluate."
        )
    steps = float(number) / math.pi * _FINEST_ANGLE
    if name in _ANGLES and abs(steps - round(steps)) <= _ROUNDING * abs(steps):
        return round(steps) * pi / _FINEST_ANGLE
    return exactly(float(number))


def _cartesian(coordinates: Mapping[str, Expr]) -> dict[sympy.Symbol, Expr]:
    if tuple(coordinates) != SPHERICAL:
        return {sympy.Symbol(name): value for name, value in coordinates.items()}
    r, theta, phi = coordinates.values()
    values = r * sin(theta) * cos(phi), r * sin(theta) * sin(phi), r * cos(theta)
    return dict(zip(map(sympy.Symbol, CARTESIAN), values, strict=True))


def _bounds_on(coordinates: Mapping[str, Expr], limits: Sequence[Expr]) -> list[Expr]:
    """The expressions that are not negative if the point is in the domain."""
    bounds = [limit.xreplace(_cartesian(coordinates)) for limit in limits]
    if tuple(coordinates) == SPHERICAL:
        r, theta, _ = coordinates.values()
        is_half_space = sympy.Symbol("z") in limits and r != 0
        bounds += [r, theta, (pi / 2 if is_half_space else pi) - theta]
    return bounds


def _with_coordinates(
    known: dict[sympy.Symbol, dict[str, bool]], coordinates: Mapping[str, Expr], limits: Sequence[Expr]
) -> dict[sympy.Symbol, dict[str, bool]]:
    """Adds assumptions: a coordinate's symbols are real, and positive if the domain says so, as z ≥ 0 does."""
    for symbol in set().union(*(value.free_symbols for value in coordinates.values())):
        known.setdefault(symbol, {})["real"] = True
    for bound in _bounds_on(coordinates, limits):
        if bound.is_Symbol:
            known.setdefault(bound, {})["positive"] = True
    return known


def _private_symbol(symbol: sympy.Symbol, known: Mapping[str, bool]) -> sympy.Dummy:
    """A stand-in with the caller's own assumptions, and those of `known` that the caller left open."""
    added = {fact: True for fact in known if getattr(symbol, f"is_{fact}") is None}
    return sympy.Dummy(symbol.name, **added, **symbol.assumptions0)


def _refuse_if_outside(
    numerical: Problem,
    coordinates: Mapping[str, Expr],
    given: Mapping[str, object],
    sizes: Region,
    bounds: Sequence[Expr],
    *,
    is_numerical: bool,
) -> None:
    is_outside = any(bound != 0 and sizes.sign(bound) == -1 for bound in bounds)
    point = list(_cartesian(coordinates).values())
    if is_numerical and all(value.is_number for value in point):
        is_outside = not numerical.contains_points(*(np.array([float(value)]) for value in point)).all()
    if is_outside:
        listed = ", ".join(f"{name} = {value}" for name, value in given.items())
        raise ParameterError(f"The point at {listed} is outside the domain. Give one inside it or on its boundary.")


def _in_own_symbols(form: Expr, outward: Mapping[sympy.Dummy, sympy.Symbol], region: Region) -> Expr:
    """The form in the caller's symbols, with each real |u| as √(u²).

    SymPy cannot differentiate |u| unless it knows that u is real. Where it does know, it turns the root back itself.
    """

    def rule(node: Expr) -> Expr:
        if isinstance(node, AbsSquared) and node.args[0].is_Symbol:  # a voltage, which may be a phasor
            return sympy.Abs(node.args[0]) ** 2
        return node

    moduli = [one for one in subexpressions([form]) if isinstance(one, sympy.Abs) and region.is_real(one.args[0])]
    replacements: dict[sympy.Basic, sympy.Basic] = dict(outward)
    for one in sorted(moduli, key=written_length):  # an inner one first
        replacements[one] = sympy.sqrt(from_the_leaves(rule, replacements)(one.args[0]) ** 2)
    return from_the_leaves(rule, replacements)(form)
