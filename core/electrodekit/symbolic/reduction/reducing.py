"""Fixes the coordinates of a closed form, reduces it, and checks the result against the form in numbers."""

import contextlib
from collections.abc import Mapping, Sequence

import mpmath
import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

from electrodekit.errors import NoResultError, UnsupportedError
from electrodekit.symbolic.reduction.functions import FunctionRules, integrated, unfolded
from electrodekit.symbolic.reduction.regions import Region, Sample
from electrodekit.symbolic.reduction.removable import constant_terms
from electrodekit.symbolic.reduction.shortening import shortened
from electrodekit.symbolic.subexpressions import from_the_leaves, replacing, subexpressions
from electrodekit.symbolic.value_types import MpNumber

Point = Mapping[sympy.Symbol, Expr]

DISTANCE = sympy.Dummy("epsilon", positive=True)  # from a point, as a fraction of the geometry's size
_NEAR = 1e-30  # the distance at which a form stands for its limit
_BITS = 70
_TOLERANCE = 1e-18  # of the largest component
_LARGEST = 1500  # distinct nodes. A larger form would not come out short, so only the coordinates are put in.
_NOT_FINITE = {sympy.nan, sympy.zoo, sympy.oo, -sympy.oo}
_NOT_COMPUTED = (sympy.Integral, sympy.Sum, sympy.Derivative, sympy.Subs, AppliedUndef)


def reduced(forms: Sequence[Expr], point: Point, approaches: Sequence[Point], region: Region) -> list[Expr]:
    """The forms at a point, whose coordinates are expressions in the symbols of the region.

    Each of the `approaches` tends to the point as DISTANCE → 0. They are tried in turn if a form is 0/0 there.
    """
    plain = list(map(replacing(point), forms))
    if not region.samples:
        return plain
    rules = FunctionRules(region)
    if _are_finite(plain) and len(subexpressions(plain)) > _LARGEST:
        return plain
    if _are_finite(plain) and _are_finite(fixed := list(map(from_the_leaves(rules.plain, point), forms))):
        result = _rewritten(fixed, rules)
        if any(isinstance(node, _NOT_COMPUTED) for node in subexpressions(plain)):
            plain = fixed  # so that both hold the same integrals, which are too slow to compute
        result = result if _agree(result, plain, region) else plain
        solved = list(map(from_the_leaves(integrated), result))
        return result if solved == result else reduced(solved, {}, [], region)
    for approach in approaches:
        with contextlib.suppress(UnsupportedError):
            return _limits(list(map(replacing(approach), forms)), rules)
    raise NoResultError(
        "The closed form has no limit that can be found at this point, which may be singular, as an electrode's edge "
        "is. Leave a coordinate free, or use model.evaluate."
    )


def _rewritten(forms: Sequence[Expr], rules: FunctionRules) -> list[Expr]:
    real = map(rules.real_if_it_can_be, map(from_the_leaves(rules.real), forms))
    return [shortened(unfolded(form)) for form in map(from_the_leaves(rules.plain), real)]


def _limits(nearby: list[Expr], rules: FunctionRules) -> list[Expr]:
    """The limits as DISTANCE → 0."""
    region, tidy = rules.region, from_the_leaves(rules.plain)
    if not _are_finite(nearby) or len(subexpressions(nearby)) > _LARGEST:
        raise UnsupportedError("it is 0/0 along this line too")

    def is_zero(value: Expr) -> bool:
        return bool(value == 0 or region.values([value], region.samples[0])[0] == 0)

    limits = constant_terms(nearby, DISTANCE, lambda value: tidy(shortened(tidy(value))), is_zero)
    if not _are_finite(limits):
        raise UnsupportedError("it is singular")
    if not _agree(result := _rewritten(list(map(tidy, limits)), rules), nearby, region):
        raise UnsupportedError("it has a pole")
    return result


def _are_finite(forms: Sequence[Expr]) -> bool:
    """An infinite limit of a sum does not count."""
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
