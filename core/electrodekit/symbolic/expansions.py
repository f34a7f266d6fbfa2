"""Taylor series of special functions, for SymPy's `series` and `limit`.

    f(a + δ) = Σ (δ · ∇)ᵏ f(a) / k!

For a function that it does not know, SymPy assumes that every point is regular, and that a value which it cannot
simplify is not zero. At a pole, a cut or a zero, that gives a wrong answer with no warning. Here both assumptions are
tested numerically, at sample values of the other symbols, and what is not regular is refused.
"""

import cmath
import functools
from collections.abc import Callable, Sequence

import sympy

from electrodekit.errors import UnsupportedError
from electrodekit.symbolic.precision import Circuit

_ELEMENTARY = (sympy.Add, sympy.Mul, sympy.Pow, sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh)
_SAMPLE_BITS = 30
_COMPLEX = 1 + sympy.I / 7  # turns a real sample value a little off the axis


class NoPowerSeries(UnsupportedError, sympy.PoleError):  # type: ignore[misc]
    """The function is continuous, but is no series in powers. SymPy may catch this and find a limit another way."""


def cannot_expand(function: sympy.Expr) -> UnsupportedError:
    """The refusal. It is not SymPy's PoleError, after which `limit` would guess by substituting."""
    return UnsupportedError(
        f"There is no series or limit of {function.func.__name__} at this point: it is singular, on a branch cut or at "
        "an infinite argument. Try ek.asymptotic, or evaluate the form near the point with ek.lambdify. For an "
        'infinite size, derive it with that size fixed at "inf".'
    )


def taylor_polynomial(
    function: sympy.Expr, x: sympy.Symbol, order: int, is_continuous_at: Callable[..., bool]
) -> sympy.Expr:
    """A polynomial in the changes of the function's arguments, which equals it to O(x**order) as x → 0 from above."""
    limits = [limit_at_zero(argument, x) for argument in function.args]
    if None in limits or not is_continuous_at(*limits):
        raise cannot_expand(function)
    changes = {k: _change(argument, limits[k], x, order) for k, argument in enumerate(function.args) if argument.has(x)}
    steps, along = {k: sympy.Dummy(real=True) for k in changes}, sympy.Dummy(real=True)
    derivative = function.func(*(limit + along * steps.get(k, 0) for k, limit in enumerate(limits)))
    polynomial = sympy.S.Zero
    for power in range(terms_needed(list(changes.values()), x, order)):
        derivative = derivative.diff(along) / power if power else derivative
        if derivative.has(sympy.Derivative) or not cmath.isfinite(sample_value(term := derivative.subs(along, 0))):
            raise cannot_expand(function)
        polynomial += zero_if_it_vanishes(term)
    return polynomial.xreplace({steps[k]: change for k, change in changes.items()})


def _change(argument: sympy.Expr, limit: sympy.Expr, x: sympy.Symbol, order: int) -> sympy.Expr:
    """The argument less its limit, to O(x**order). SymPy's `series` takes minutes for a ratio of theta functions."""
    if not is_analytic(argument, x):
        return argument - limit
    derivatives = ((n, argument.diff(x, n).subs(x, 0)) for n in range(1, order))
    return sympy.Add(*(zero_if_it_vanishes(value) * x**n / sympy.factorial(n) for n, value in derivatives))


@functools.lru_cache(maxsize=1024)
def is_analytic(node: sympy.Expr, x: sympy.Symbol) -> bool:
    """Whether an expression is plainly analytic at x = 0, so that its series follows from its derivatives."""
    if node == x or not node.has(x):
        return True
    if not (isinstance(node, _ELEMENTARY) or getattr(node, "_has_no_branch_points", False)):
        return False
    if not all(is_analytic(argument, x) for argument in node.args):
        return False
    if node.is_Pow and not (node.exp.is_Integer and node.exp > 0):
        base = sample_value(node.base.subs(x, 0))
        return cmath.isfinite(base) and base != 0 and bool(node.exp.is_Integer or base.real > 0)
    return isinstance(node, _ELEMENTARY) or node._is_continuous_at(*(one.subs(x, 0) for one in node.args))


def terms_needed(changes: Sequence[sympy.Expr], x: sympy.Symbol, order: int) -> int:
    """How many terms of a power series in the small `changes` leave an error of O(x**order)."""
    if order <= 0:
        return 1
    slowest = min((change.leadterm(x)[1] for change in changes if change != 0), default=sympy.S(order))
    if not (slowest.is_number and slowest > 0):
        raise NoPowerSeries("There is no power series here: an argument does not approach its limit as a power.")
    return int(sympy.ceiling(order / slowest))


@functools.lru_cache(maxsize=1024)
def limit_at_zero(expression: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    """The limit as x → 0 from above, or None unless it is known and finite."""
    if not expression.has(x):
        return expression
    if is_analytic(expression, x):
        return zero_if_it_vanishes(expression.subs(x, 0))
    limit = sympy.limit(expression, x, 0, "+")
    if limit.has(sympy.Limit, sympy.AccumBounds, sympy.oo, -sympy.oo, sympy.zoo, sympy.nan):
        return None
    return zero_if_it_vanishes(limit)


def zero_if_it_vanishes(expression: sympy.Expr) -> sympy.Expr:
    """0 for an expression such as θ₁(π | τ), which is zero for all values although SymPy cannot tell."""
    if sample_value(expression) != 0:
        return expression
    # Im(a) vanishes for real values only.
    only_if_real = expression.free_symbols and abs(_value(expression, _COMPLEX)) > 0
    return expression if only_if_real else sympy.S.Zero


def sample_value(expression: sympy.Expr) -> complex:
    """The value at real sample values of the symbols, or at complex ones if it has none there, as for θ(v | τ)."""
    value = _value(expression, sympy.S.One)
    return value if cmath.isfinite(value) else _value(expression, _COMPLEX)


@functools.lru_cache(maxsize=1024)
def _value(expression: sympy.Expr, phase: sympy.Expr) -> complex:
    """The k-th symbol is 1/ln(k + 4), which is between 0 and 1 and in no simple ratio to the others."""
    symbols = sorted(expression.free_symbols, key=sympy.default_sort_key)
    values = [
        k + 2 if one.is_integer else (-1 if one.is_negative else 1 if one.is_real else phase) / sympy.log(k + 4)
        for k, one in enumerate(symbols)
    ]
    try:
        (value,), settled = Circuit(symbols, [expression]).in_mpmath([complex(v) for v in values], _SAMPLE_BITS)
    except TypeError:  # a function of real numbers only, such as Fold
        return cmath.nan
    return complex(value) if settled else cmath.nan
