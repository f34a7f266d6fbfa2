"""Shorter ways to write an expression: over one denominator, in factors, and with double angles.

`sympy.simplify` takes minutes on a field. Here functions and roots are hidden behind symbols, so that what is left is a
ratio of polynomials, and that is factored only if it is small. A rewriting is kept only if it is shorter.
"""

import functools
import math

import sympy
from sympy import Expr, cos, cosh, sin, sinh

from electrodekit.symbolic.reduction.time_limit import check_time
from electrodekit.symbolic.subexpressions import replacing, subexpressions, written_length

_LONGEST = 2500  # nodes, of an expression that is put over one denominator
_MOST_TERMS = 1500  # of a numerator that is multiplied out
_MOST_FACTORED = 60  # terms. Factoring a longer polynomial in many symbols can take minutes.
_MOST_SYMBOLS = 12
_HIGHEST_POWER = 24
_FEW = 8  # terms


def shortest(*candidates: Expr) -> Expr:
    """The first of those with the fewest operations."""
    return min(candidates, key=sympy.count_ops)


@functools.lru_cache(maxsize=4096)
def shortened(expression: Expr) -> Expr:
    """The expression as a whole, or else its terms and factors, in the shortest form found."""
    if not _is_rational_operation(expression):
        return expression
    check_time()
    whole = [*_factored(expression), *_collected(expression)] if written_length(expression) < _LONGEST else []
    if whole:
        return shortest(*map(with_double_angles, [*whole, _with_signs_outside(expression)]))
    return with_double_angles(expression.func(*map(shortened, expression.args)))


def _is_rational_operation(node: Expr) -> bool:
    """Whether a node is a sum, a product or an integer power."""
    return bool(node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer))


def _with_signs_outside(expression: Expr) -> Expr:
    """−a (−b − c) = a (b + c)."""
    if not _is_rational_operation(expression):
        return expression
    result = expression.func(*map(_with_signs_outside, expression.args))
    if result.is_Mul:
        for base, power in result.as_powers_dict().items():
            if base.is_Add and power.is_Integer and all(term.could_extract_minus_sign() for term in base.args):
                result = sympy.Mul(result / base**power, (-1) ** power, (-base) ** power)
    return result


def _collected(expression: Expr) -> list[Expr]:
    """A sum that is linear in elliptic integrals, as A K + B E with A and B in factors."""
    kinds = (sympy.elliptic_k, sympy.elliptic_e)
    integrals = {
        node: sympy.Dummy()
        for node in subexpressions([expression])
        if getattr(node, "stands_for_its_argument", False) and isinstance(node.args[0], kinds)
    }
    if len(integrals) != 2:
        return []
    linear = replacing(integrals)(expression)
    slopes = [linear.diff(symbol) for symbol in integrals.values()]
    if any(one.has(*integrals.values()) for one in slopes) or linear.xreplace(dict.fromkeys(integrals.values(), 0)):
        return []
    first, second = (dict(factor.as_base_exp() for factor in sympy.Mul.make_args(shortened(one))) for one in slopes)
    shared = sympy.Mul(*(base ** min(first[base], second[base], key=abs) for base in first.keys() & second.keys()))
    return [shared * sympy.Add(*(shortened(one) / shared * node for one, node in zip(slopes, integrals, strict=True)))]


def _factored(expression: Expr) -> list[Expr]:
    """Ways to write the expression as a ratio of products. There are none if it is too large."""
    hidden: dict[Expr, sympy.Dummy] = {}
    squares: dict[sympy.Dummy, Expr] = {}
    exponentials = _exponentials_as_powers(expression)

    @functools.cache
    def hide(node: Expr) -> Expr:
        if _is_rational_operation(node):
            return node.func(*map(hide, node.args))
        if node.is_Rational or node.is_Symbol:
            return node
        if node.is_Pow and node.exp.is_Rational and node.exp.q == 2:
            root = hidden.setdefault(sympy.Pow(node.base, sympy.S.Half, evaluate=False), sympy.Dummy())
            squares[root] = hide(node.base)
            return root**node.exp.p
        base, power = exponentials.get(node, (node, 1))
        return hidden.setdefault(base, sympy.Dummy()) ** power

    rational = hide(expression)
    if len(rational.free_symbols) > _MOST_SYMBOLS:
        return []
    shown = replacing({symbol: node.func(*node.args) if node.args else node for node, symbol in hidden.items()})
    identities = [squares, {}] if squares else [squares]
    for first, second, sign in ((sin, cos, -1), (sinh, cosh, 1)):
        pairs = [(one, hidden.get(second(*node.args))) for node, one in hidden.items() if isinstance(node, first)]
        if pairs := [(odd, even) for odd, even in pairs if even is not None]:
            identities.append(squares | {even: 1 + sign * odd**2 for odd, even in pairs})
    factors = [one.as_base_exp() for one in sympy.Mul.make_args(sympy.together(rational))]
    if any(_term_count(base) > _MOST_TERMS for base, _ in factors):
        return []
    # A factor that was there before, such as (R + x)² + z², goes back to how it was written.
    sums = [one for one in subexpressions([rational, *squares.values()]) if one.is_Add and _term_count(one) < _FEW]
    written = {sympy.expand(one): one for one in sorted(sums, key=sympy.default_sort_key, reverse=True)}
    written = {long: one for long, one in written.items() if long.is_Add and shortest(long, one) != long}
    products = (sympy.Mul(*(_in_factors(base, known) ** power for base, power in factors)) for known in identities)
    return [shown(product.xreplace(written)) for product in products]


def _exponentials_as_powers(expression: Expr) -> dict[Expr, tuple[Expr, Expr]]:
    """exp(−2u) and exp(−3u) as the square and the cube of exp(−u)."""
    rates = {one: one.args[0].as_coeff_Mul() for one in subexpressions([expression]) if isinstance(one, sympy.exp)}
    powers = {}
    for node, (rate, variable) in rates.items():
        unit = functools.reduce(sympy.gcd, [one for one, other in rates.values() if other == variable])
        unit = -abs(unit)
        if (rate / unit).is_Integer and abs(rate / unit) <= _HIGHEST_POWER:
            powers[node] = sympy.exp(unit * variable), rate / unit
    return powers


def _in_factors(polynomial: Expr, squares: dict[sympy.Dummy, Expr]) -> Expr:
    """A polynomial in factors, given the `squares` of some of its symbols."""
    if not polynomial.is_Add:
        return polynomial
    check_time()
    expanded = sympy.expand(polynomial)
    for symbol, square in reversed(squares.items()):  # an outer root's square may hold an inner root
        check_time()
        powers = [one for one in expanded.atoms(sympy.Pow) if one.base == symbol and one.exp > 1]
        lowered = expanded.xreplace({one: square ** (one.exp // 2) * symbol ** (one.exp % 2) for one in powers})
        if _term_count(lowered) > _MOST_TERMS:
            return polynomial
        expanded = sympy.expand(lowered) if powers else expanded
    return sympy.factor(expanded) if len(sympy.Add.make_args(expanded)) <= _MOST_FACTORED else polynomial


@functools.lru_cache(maxsize=4096)
def _term_count(polynomial: Expr) -> int:
    """The most terms that multiplying out can give."""
    if polynomial.is_Pow and polynomial.exp.is_Integer:
        power = abs(int(polynomial.exp))
        return math.comb(_term_count(polynomial.base) + power - 1, power)
    counts = map(_term_count, polynomial.args)
    return sum(counts) if polynomial.is_Add else math.prod(counts)


def with_double_angles(expression: Expr) -> Expr:
    """sin a cos a = ½ sin 2a and 1 + 2 sinh²a = cosh 2a, with their relatives."""
    for square in subexpressions([expression]):
        if square.is_Add and len(square.args) == 2:
            for wave in square.atoms(sinh):
                if (ratio := square.coeff(wave, 2) / 2) != 0 and square == ratio + 2 * ratio * wave**2:
                    expression = expression.xreplace({square: ratio * cosh(2 * wave.args[0])})
    if not expression.is_Mul:
        return expression
    powers = expression.as_powers_dict()
    for first, second in ((sin, cos), (sinh, cosh)):
        for odd in [one for one in powers if isinstance(one, first)]:
            even, power = second(*odd.args), powers[odd]
            if powers.get(even) == power and (power.is_integer or first is sinh):
                expression *= (first(2 * odd.args[0]) / 2) ** power / odd**power / even**power
    return expression
