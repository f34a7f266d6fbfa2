"""What a geometry implies about the symbols in its closed forms: which are real or positive, and what they obey."""

import math
import random
from collections.abc import Iterator, Mapping, Sequence

import sympy
from sympy import Expr
from sympy.core.relational import Relational

from electrodekit.inputs.compound_parameters import Formula, Vertices
from electrodekit.inputs.parameters import Number, Parameter
from electrodekit.models.exact_values import exactly
from electrodekit.problems.base import Problem
from electrodekit.problems.planar import PlanarProblem
from electrodekit.problems.potentials import PotentialProblem
from electrodekit.problems.surface import SurfaceProblem

SymbolicNumber = tuple[Parameter, Expr, object]  # a declaration, its value in SymPy, and that in the numerical model

_SAMPLES = 12
_FEWEST_SAMPLES = 3
_MOST_DRAWS = 600


def symbolic_numbers(parameter: Parameter, exact: object, number: object) -> Iterator[SymbolicNumber]:
    """Each single value in a parameter that holds symbols."""
    if isinstance(exact, Expr) and exact.free_symbols:
        yield parameter, exact, number
    elif isinstance(exact, dict | tuple) and isinstance(number, dict | tuple | list) and len(exact) == len(number):
        items = exact.items() if isinstance(exact, dict) else enumerate(exact)
        for key, item in items:
            part = parameter if isinstance(parameter, Vertices | Formula) else parameter.part(str(key))
            yield from symbolic_numbers(part, item, number.get(key) if isinstance(number, dict) else number[key])


def matching_values(pairs: Sequence[tuple[Expr, object]]) -> dict[sympy.Symbol, Expr]:
    """Values of the symbols that give the first expressions their numbers. A symbol that is left over is omitted."""
    values: dict[sympy.Symbol, Expr] = {}
    for expression, number in sorted(pairs, key=lambda pair: len(pair[0].free_symbols)):
        unknown = (rest := expression.xreplace(values)).free_symbols
        if len(unknown) == 1 and isinstance(number, float | int) and math.isfinite(number):
            (symbol,) = unknown
            if (slope := rest.diff(symbol)).is_number and slope != 0:
                values[symbol] = (exactly(number) - rest.subs(symbol, 0)) / slope
    return values


def assumptions(numbers: Sequence[SymbolicNumber]) -> dict[sympy.Symbol, dict[str, bool]]:
    """SymPy's assumptions for each symbol in these values. One that is only in a voltage may be a phasor."""
    known: dict[sympy.Symbol, dict[str, bool]] = {}
    for parameter, value, _ in numbers:
        if isinstance(parameter, Number | Vertices):
            for symbol in value.free_symbols:
                known.setdefault(symbol, {})["real"] = True
            factor, symbol = value.as_coeff_Mul()
            if _is_never_negative(parameter) and symbol.is_Symbol and factor > 0:
                known[symbol]["positive" if getattr(parameter, "above", None) is not None else "nonnegative"] = True
    return known


def _is_never_negative(parameter: Parameter) -> bool:
    bounds = (parameter.minimum, parameter.above) if isinstance(parameter, Number) else ()
    return any(bound is not None and bound >= 0 for bound in bounds)


def size_inequalities(numbers: Sequence[SymbolicNumber], numerical: Problem, exact: Problem) -> list[Expr]:
    """Expressions that are positive in any valid geometry. Each level or upright side keeps its direction."""
    found = [value for parameter, value, _ in numbers if _is_never_negative(parameter)]
    if isinstance(numerical, PlanarProblem) and isinstance(exact, PlanarProblem):
        for k, axis in ((k, axis) for k in range(len(numerical.vertices)) for axis in (0, 1)):
            (start, end), (first, second) = ((one.vertices[k - 1], one.vertices[k]) for one in (numerical, exact))
            if start[1 - axis] == end[1 - axis] and math.isfinite(step := end[axis] - start[axis]):
                found.append(sympy.S(exactly(second[axis] - first[axis])) * (1 if step > 0 else -1))
    return [one for one in found if one.free_symbols]


def domain_inequalities(numerical: Problem, exact: Problem) -> list[Expr]:
    """Expressions in the plain coordinates that are not negative in the domain."""
    found = []
    for axis, (name, limits) in enumerate(numerical.domain_limits().items()):
        for side, limit in zip((1, -1), limits, strict=True):
            if math.isfinite(limit) and (bound := _exact_limit(numerical, exact, axis, limit)) is not None:
                found.append(side * (sympy.Symbol(name) - bound))
    if isinstance(exact, PotentialProblem):
        values = {sympy.Symbol(name): exactly(value) for name, value in exact.values.items()}
        conditions = sympy.And.make_args(sympy.S(exact.inside))
        found += [
            exactly(one.gts - one.lts).xreplace(values)
            for one in conditions
            if isinstance(one, Relational) and hasattr(one, "gts")
        ]
    return found


def _exact_limit(numerical: Problem, exact: Problem, axis: int, limit: float) -> Expr | None:
    """The expression for which one of the numerical problem's `domain_limits` stands, if that is known."""
    if isinstance(numerical, PlanarProblem) and isinstance(exact, PlanarProblem):
        pairs = zip(numerical.vertices, exact.vertices, strict=True)
        return next((exactly(vertex[axis]) for numbers, vertex in pairs if numbers[axis] == limit), None)
    if limit == 0:
        return sympy.S.Zero
    return exactly(exact.cover_height) if isinstance(exact, SurfaceProblem) else None


def samples_within(
    inequalities: Sequence[Expr], typical: Mapping[sympy.Symbol, float | None], length: float
) -> list[dict[sympy.Symbol, complex]]:
    """A few unrelated points at which no inequality is negative, or none if they cannot be found.

    They are drawn ever further from the `typical` values. A symbol that has none may be a length, or a pure number.
    It is then moved to within its own bounds, as a coordinate is into the domain.
    """
    generator, symbols = random.Random(0), sorted(typical, key=lambda symbol: (symbol.name, symbol.sort_key()))
    margins = [one for one in inequalities if not one.is_number]
    free = [one for one in symbols if typical[one] is None and one.is_real and not one.is_integer]
    limits = {symbol: _linear_bounds(symbol, margins) for symbol in free}
    found: list[dict[sympy.Symbol, complex]] = []
    for draw in range(_MOST_DRAWS):
        decades = 0.3 * (1 + draw / 10) ** 0.8
        sample = {}
        for symbol in symbols:
            scale = typical[symbol] or (length if draw < 20 or generator.random() < 0.5 else 1)
            value = scale * 10 ** generator.uniform(-decades, decades)
            if symbol.is_nonpositive or (not symbol.is_nonnegative and generator.random() < 0.5):
                value = -value
            sample[symbol] = sympy.Integer(round(value) or 1) if symbol.is_integer else sympy.Float(value)
        for symbol, bounds in limits.items():
            low = max((_value(bound, sample) for slope, bound in bounds if slope > 0), default=-math.inf)
            high = min((_value(bound, sample) for slope, bound in bounds if slope < 0), default=math.inf)
            if math.isfinite(high - low) and high > low:
                sample[symbol] = sympy.Float(low + (high - low) * generator.uniform(0.05, 0.95))
            elif math.isfinite(edge := low if sample[symbol] < low else high if sample[symbol] > high else math.nan):
                sample[symbol] = sympy.Float(edge + abs(sample[symbol]) * (1 if edge == low else -1))
        if all(_value(one, sample) >= 0 for one in margins):
            found.append({one: float(v) if one.is_real else float(v) * (0.6 + 0.8j) for one, v in sample.items()})
            if len(found) == _SAMPLES:
                break
    return found if len(found) >= _FEWEST_SAMPLES else []


def _linear_bounds(symbol: sympy.Symbol, margins: Sequence[Expr]) -> list[tuple[Expr, Expr]]:
    """The slope of each margin that is linear in the symbol, and the symbol's value at which it is zero."""
    slopes = [(margin.diff(symbol), margin) for margin in margins]
    return [(slope, -margin.subs(symbol, 0) / slope) for slope, margin in slopes if slope.is_Number and slope != 0]


def _value(expression: Expr, sample: Mapping[sympy.Symbol, Expr]) -> float:
    """NaN if it is not real."""
    value = complex(expression.xreplace(sample))
    return math.nan if value.imag else value.real
