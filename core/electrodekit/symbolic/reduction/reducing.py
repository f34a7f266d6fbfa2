"""Fixes the coordinates of a closed form, reduces it, and checks the result against the form in numbers."""

import contextlib
from collections.abc import Mapping, Sequence

import mpmath
import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

from electrodekit.errors import NoResultError, UnsupportedError
from electrodekit.symbolic.nodes import Im, Re
from electrodekit.symbolic.reduction.functions import FunctionRules, continued, integrated, unfolded
from electrodekit.symbolic.reduction.regions import Region, Sample
from electrodekit.symbolic.reduction.removable import constant_terms
from electrodekit.symbolic.reduction.shortening import shortened
from electrodekit.symbolic.reduction.time_limit import time_limit
from electrodekit.symbolic.subexpressions import from_the_leaves, replacing, subexpressions, written_length
from electrodekit.symbolic.value_types import MpNumber

Point = Mapping[sympy.Symbol, Expr]

DISTANCE = sympy.Dummy("epsilon", positive=True)  # from a point, as a fraction of the geometry's size
_NEAR = 1e-30  # the distance at which a form's value is taken as its limit
_BITS = 70
_TOLERANCE = 1e-18  # of the largest component
_LARGEST = 1500  # distinct nodes. A larger form would not come out short, so only the coordinates are put in.
_MOST_SECONDS = 6  # of the processor. After that too, only the coordinates are put in.
_NOT_FINITE = {sympy.nan, sympy.zoo, sympy.oo, -sympy.oo}
_NOT_COMPUTED = (sympy.Integral, sympy.Sum, sympy.Derivative, sympy.Subs, AppliedUndef)


def reduced(forms: Sequence[Expr], point: Point, approaches: Sequence[Point], region: Region) -> list[Expr]:
    """The forms at a point, whose coordinates are expressions in the symbols of the region.

    Each of the `approaches` tends to the point as DISTANCE → 0. If a form is 0/0 there, its value is its limit along
    the first on which it is finite. The others are other ways to find that.
    """
    plain = list(map(replacing(point), forms))
    if _are_finite(plain) and (not region.samples or len(subexpressions(plain)) > _LARGEST):
        return plain
    with time_limit(_MOST_SECONDS):
        if region.samples and (result := _reduced(forms, point, approaches, region)) is not None:
            return result
        plain = [sympy.nan]
    if _are_finite(plain):
        return plain
    raise NoResultError(
        "The closed form is not finite at this point, and no limit was found. The point may be singular, as an "
        "electrode's edge is, or the form too long. Leave a coordinate free, or use model.evaluate."
    )


def _reduced(forms: Sequence[Expr], point: Point, approaches: Sequence[Point], region: Region) -> list[Expr] | None:
    plain, rules = list(map(replacing(point), forms)), FunctionRules(region)
    if _are_finite(plain) and _are_finite(fixed := list(map(from_the_leaves(rules.plain, point), forms))):
        result = _rewritten(fixed, rules)
        if any(isinstance(node, _NOT_COMPUTED) for node in subexpressions(plain)):
            plain = fixed  # so that both hold the same integrals, which are too slow to compute
        result = result if _agree(result, plain, region) else plain
        solved = list(map(from_the_leaves(integrated), result))
        return result if solved == result else _reduced(solved, {}, [], region)
    paths = [nearby for approach in approaches if _are_finite(nearby := list(map(replacing(approach), forms)))]
    for nearby in paths:
        with contextlib.suppress(UnsupportedError):
            if _agree(result := _limits(nearby, rules), paths[0], region):
                return result
    return None


def _rewritten(forms: Sequence[Expr], rules: FunctionRules) -> list[Expr]:
    forms = _with_real_amplitude(forms, rules.region)
    for rule in (from_the_leaves(rules.moduli), from_the_leaves(rules.real), rules.real_if_it_can_be):
        forms = list(map(rule, forms))
    forms = [continued(unfolded(form), rules.region) for form in map(from_the_leaves(rules.plain), forms)]
    short = {form: rules.constant(form) for form in forms}
    with time_limit(_MOST_SECONDS / 2):  # the slowest step, which is taken for as many components as there is time for
        for form in sorted(short, key=written_length):
            short[form] = shortened(short[form])
    return [short[form] for form in forms]


def _with_real_amplitude(forms: Sequence[Expr], region: Region) -> Sequence[Expr]:
    """|V| for a phasor V whose phase does not matter, as in a mean force."""
    nodes = subexpressions(forms)
    phasors = [symbol for symbol in region.samples[0] if not symbol.is_real and symbol in nodes]
    if len(phasors) != 1 or not any(isinstance(node, Re | Im) and node.has(*phasors) for node in nodes):
        return forms
    real = list(map(replacing({phasors[0]: sympy.Abs(phasors[0])}), forms))
    return real if _agree(real, forms, region) else forms


def _limits(nearby: list[Expr], rules: FunctionRules) -> list[Expr]:
    """The limits as DISTANCE → 0, if there is no pole."""
    region, tidy = rules.region, from_the_leaves(rules.plain)
    if len(subexpressions(nearby)) > _LARGEST:
        raise UnsupportedError("it is too long")

    def is_zero(value: Expr) -> bool:
        return bool(value == 0 or region.values([value], region.samples[0])[0] == 0)

    limits = constant_terms(nearby, DISTANCE, lambda value: tidy(shortened(tidy(value))), is_zero)
    if not _are_finite(limits):
        raise UnsupportedError("it is singular")
    return _rewritten(list(map(tidy, limits)), rules)


def _are_finite(forms: Sequence[Expr]) -> bool:
    """Whether the forms hold no NaN or infinity, other than as a limit of a sum or an integral."""
    nodes = subexpressions(forms)
    values = (one for node in nodes if not isinstance(node, sympy.Tuple) for one in node.args)
    return _NOT_FINITE.isdisjoint([*forms, *values])


def _agree(result: Sequence[Expr], reference: Sequence[Expr], region: Region) -> bool:
    """Whether two lists of components are equal at every sample. An integral counts as an arbitrary number."""
    unknown = [node for node in subexpressions([*result, *reference]) if isinstance(node, _NOT_COMPUTED)]
    hide = replacing({node: sympy.log(k + 2) for k, node in enumerate(sorted(unknown, key=sympy.default_sort_key))})

    def values(forms: Sequence[Expr], sample: Sample, distance: float = _NEAR) -> list[MpNumber]:
        return region.values(list(map(hide, forms)), {**sample, DISTANCE: distance}, _BITS)

    for sample in region.samples:
        got, wanted = values(result, sample), values(reference, sample)
        if not all(map(mpmath.isfinite, got + wanted)):
            return False
        size = max(map(abs, wanted))
        if size and not any(got):  # a limit of zero is approached as a power of the distance
            if size > max(map(abs, values(reference, sample, _NEAR**0.5))) * _NEAR**0.25:
                return False
        elif any(abs(first - second) > _TOLERANCE * size for first, second in zip(got, wanted, strict=True)):
            return False
    return True
