"""Short forms of a series' coefficients.

`sympy.simplify` and `sympy.expand` are slow here, and multiply out denominators. So a coefficient is kept as a sum of
products, in which functions, roots and denominators stay whole. It is shortened by factoring it as a rational
function of those parts, with sin² + cos² = 1 and (√s)² = s applied in each of two directions, and with and without the
addition theorems. The shortest result wins.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator

import sympy
from sympy.polys.rings import PolyElement

from electrodekit.errors import UnsupportedError
from electrodekit.symbolic.asymptotics.angles import Combination, in_basic_angles
from electrodekit.symbolic.mirrors import Fold

_MOST_PRODUCTS = 20_000  # in one multiplication
_MOST_TERMS_COMBINED = 400  # into one fraction
_MOST_TERMS_EXPANDED = 5_000
_MOST_TERMS_REDUCED = 1_000
_MOST_TERMS_FACTORED = 30  # factoring in many variables can take minutes

Squares = dict[sympy.Expr, sympy.Expr]  # a symbol, and what its square equals
Factors = Counter[sympy.Expr]  # a product, as the power of each factor


class _TooLong(Exception):
    """An identity has made a polynomial so long that it is better left unused."""


def multiplied(first: sympy.Expr, second: sympy.Expr) -> sympy.Expr:
    """The product of two sums, term by term."""
    left, right = sympy.Add.make_args(first), sympy.Add.make_args(second)
    if len(left) * len(right) > _MOST_PRODUCTS:
        raise UnsupportedError("its terms are too long to print. Ask for a lower order, or fix more parameters")
    return sympy.Add(*(one * other for one in left for other in right))


def distributed(expression: sympy.Expr) -> sympy.Expr:
    """A sum of products, with denominators and the arguments of functions left as they are."""
    if expression.is_Add:
        return sympy.Add(*map(distributed, expression.args))
    if expression.is_Mul:
        return functools.reduce(multiplied, map(distributed, expression.args))
    if expression.is_Pow and expression.base.is_Add and expression.exp.is_Integer and expression.exp > 0:
        return functools.reduce(multiplied, [distributed(expression.base)] * int(expression.exp))
    return expression


@functools.lru_cache(maxsize=4096)
def shortened(expression: sympy.Expr) -> sympy.Expr:
    """The same value, factored if that can be done quickly."""
    if expression.is_Atom:
        return expression
    expression = sympy.Add(*map(_with_one_exponential, sympy.Add.make_args(expression)))
    has_sum = any(factor.as_base_exp()[0].is_Add for factor in sympy.Mul.make_args(expression))
    if not has_sum or len(sympy.Add.make_args(expression)) > _MOST_TERMS_COMBINED:
        return expression
    plain = _Parts(expression, {})
    combinations = {
        (hyperbolic, angle): combination
        for hyperbolic, angles in plain.angles.items()
        for angle, combination in in_basic_angles(frozenset(angles)).items()
        if not (hyperbolic and combination.quarter_turns)
    }
    choices = [plain, _Parts(expression, combinations)] if combinations else [plain]
    forms = [form for parts in choices for form in parts.factored()]
    return min(forms, key=lambda form: form[0])[1] if forms else sympy.factor_terms(expression)


def as_argument(expression: sympy.Expr) -> sympy.Expr:
    """`shortened`, but with the folded position in a term of its own."""
    if not expression.has(Fold):
        return shortened(expression)
    return sympy.Add(*map(shortened, distributed(expression).as_independent(Fold, as_Add=True)))


def _with_one_exponential(term: sympy.Expr) -> sympy.Expr:
    waves, others = sympy.sift(sympy.Mul.make_args(term), lambda factor: isinstance(factor, sympy.exp), binary=True)
    if len(waves) < 2:
        return term
    return sympy.Mul(*others) * sympy.exp(as_argument(distributed(sympy.Add(*(wave.exp for wave in waves)))))


class _Parts:
    """An expression as a rational function, with a symbol in place of each function and root.

    `combinations` gives the angles to be written in basic ones. Each comes with whether its functions are hyperbolic.
    """

    def __init__(self, expression: sympy.Expr, combinations: dict[tuple[bool, sympy.Expr], Combination]) -> None:
        self._combinations = combinations
        self._symbols: dict[sympy.Expr, sympy.Expr] = {}
        self._radicands: Squares = {}
        self.angles: dict[bool, set[sympy.Expr]] = {False: set(), True: set()}
        self._rational = self._masked(expression)

    def _masked(self, node: sympy.Expr) -> sympy.Expr:
        if node.is_Symbol or node.is_Rational:
            return node
        if node.is_Add or node.is_Mul:
            return node.func(*map(self._masked, node.args))
        if node.is_Pow and node.exp.is_Integer:
            return self._masked(node.base) ** node.exp
        if node.is_Pow and node.exp.is_Rational:
            root = self._symbol(node.base ** sympy.Rational(1, node.exp.q))
            if node.exp.q == 2 and (radicand := self._masked(node.base)).is_polynomial():
                self._radicands[root] = radicand
            return root**node.exp.p
        if node is sympy.I:
            self._radicands[self._symbol(node)] = sympy.S.NegativeOne
        is_wave = isinstance(node, sympy.sin | sympy.cos | sympy.sinh | sympy.cosh | sympy.exp)
        return self._wave(node) if is_wave else self._symbol(node)

    def _symbol(self, part: sympy.Expr) -> sympy.Expr:
        return self._symbols.setdefault(part, sympy.Dummy())

    def _wave(self, node: sympy.Expr) -> sympy.Expr:
        """A sine, cosine or exponential, by the addition theorems if its angle is a combination."""
        angle, hyperbolic = node.args[0], not isinstance(node, sympy.sin | sympy.cos)
        if isinstance(node, sympy.exp) and angle.has(sympy.I):
            angle, hyperbolic = as_argument(distributed(-sympy.I * angle)), False
        self.angles[hyperbolic].add(angle)
        if (combination := self._combinations.get((hyperbolic, angle))) is None:
            return self._symbol(node)
        odd, even, square = (sympy.sinh, sympy.cosh, 1) if hyperbolic else (sympy.sin, sympy.cos, -1)
        cosine, sine = (sympy.I**combination.quarter_turns).as_real_imag()
        for basic, multiple in combination.multiples.items():
            for _ in range(abs(multiple)):
                c, s = self._plain(even(basic)), sympy.sign(multiple) * self._plain(odd(basic))
                cosine, sine = distributed(cosine * c + square * sine * s), distributed(sine * c + cosine * s)
        if isinstance(node, sympy.exp):
            return cosine + (1 if hyperbolic else self._masked(sympy.I)) * sine
        return sine if isinstance(node, odd) else cosine

    def _plain(self, wave: sympy.Expr) -> sympy.Expr:
        """SymPy may have taken a sign or an i out of the function."""
        return sympy.Mul(
            *(self._symbol(one) if one.is_Function else self._masked(one) for one in wave.as_ordered_factors())
        )

    def _identities(self) -> tuple[Squares, Squares]:
        """Two sets of squares to replace: those of cosines and roots, and those of sines and what is under roots."""
        forward, backward = {}, {}
        for part in list(self._symbols):
            for even, odd, sign in ((sympy.cos, sympy.sin, -1), (sympy.cosh, sympy.sinh, 1)):
                if isinstance(part, even | odd):
                    cosine, sine = self._symbol(even(*part.args)), self._symbol(odd(*part.args))
                    forward[cosine], backward[sine] = 1 + sign * sine**2, sign * (cosine**2 - 1)
        for root, radicand in sorted(self._radicands.items(), key=lambda item: sympy.count_ops(item[1])):
            forward = {root: radicand} | forward
            radicand = sympy.expand(_reduced(radicand, backward).as_expr())
            for symbol in sorted(radicand.free_symbols - backward.keys(), key=lambda one: (one in forward, one.name)):
                weight = radicand.coeff(symbol, 2)
                if weight.is_Rational and weight and not (rest := radicand - weight * symbol**2).has(symbol):
                    backward[symbol] = (root**2 - rest) / weight
                    break
            else:
                backward[root] = radicand
        return forward, backward

    def factored(self) -> Iterator[tuple[int, sympy.Expr]]:
        """The expression in factors, by each set of identities, and its length if every part counts as a letter."""
        forward, backward = self._identities()
        meanings = {symbol: part for part, symbol in self._symbols.items()}
        fraction = sympy.together(self._rational)
        if max(_expanded_length(one.as_base_exp()[0]) for one in sympy.Mul.make_args(fraction)) > _MOST_TERMS_EXPANDED:
            return
        for squares in (forward, backward) if forward != backward else (forward,):
            try:
                factors = _without_conjugate_pairs(_factors(fraction, squares), [squares, forward, backward])
            except _TooLong:
                continue
            length = sum(sympy.count_ops(base) + 1 for base, power in factors.items() if power and not base.is_Number)
            yield length, _product([(base.xreplace(meanings), power) for base, power in factors.items() if power])


def _expanded_length(polynomial: sympy.Expr) -> int:
    """A bound on the number of terms that multiplying out would give."""
    if polynomial.is_Pow and polynomial.exp > 0:
        return math.comb(_expanded_length(polynomial.base) + int(polynomial.exp) - 1, int(polynomial.exp))
    lengths = [_expanded_length(part) for part in polynomial.args if polynomial.is_Add or polynomial.is_Mul]
    return sum(lengths) if polynomial.is_Add else math.prod(lengths)


def _product(factors: list[tuple[sympy.Expr, int]]) -> sympy.Expr:
    """The product of the powers, with the minus signs of sums taken out."""
    listed = []
    for base, power in factors:
        listed += [sympy.S.NegativeOne**power, (-base) ** power] if base.could_extract_minus_sign() else [base**power]
    return sympy.Mul(*listed)


def _reduced(polynomial: sympy.Expr, squares: Squares) -> PolyElement:
    """The polynomial with each symbol's square replaced, so that at most its first power is left."""
    symbols = set(polynomial.free_symbols)
    for symbol, square in squares.items():
        symbols |= square.free_symbols if symbol in symbols else set()
    ring = sympy.ring(sorted(symbols, key=sympy.default_sort_key) or [sympy.Dummy()], sympy.QQ)[0]
    result = ring(polynomial)
    for symbol, square in squares.items():
        if symbol in symbols and square.free_symbols <= symbols and (degree := result.degree(ring(symbol))) > 1:
            letter = ring(symbol)
            parts = [
                result.coeff_wrt(letter, n) * letter ** (n % 2) * ring(square) ** (n // 2) for n in range(degree + 1)
            ]
            result = sum(parts, ring.zero)
            if len(result) > _MOST_TERMS_REDUCED:
                raise _TooLong
    return result


def _factors(fraction: sympy.Expr, squares: Squares) -> Factors:
    """The factors of a quotient of polynomials. Of a long one, only those that are seen elsewhere are looked for."""
    powers = [factor.as_base_exp() if factor.is_Pow else (factor, 1) for factor in sympy.Mul.make_args(fraction)]
    factors: Factors = Counter()
    for base, power in sorted(powers, key=lambda pair: len(pair[0].args)):
        if not base.is_Add:
            factors[base] += int(power)
            continue
        polynomial = _reduced(base, squares)
        ring = polynomial.ring
        if polynomial:
            shared = tuple(map(min, zip(*polynomial.itermonoms(), strict=True)))
            polynomial = polynomial.quo_term((shared, ring.domain.one))
            factors.update({symbol: n * int(power) for symbol, n in zip(ring.symbols, shared, strict=True)})
        for known in [one for one in factors if one.is_Add and one.free_symbols <= set(ring.symbols)]:
            while polynomial and not (divided := polynomial.div(ring(known)))[1]:
                polynomial = divided[0]
                factors[known] += int(power)
        rest = polynomial.as_expr()
        if rest.is_Add and len(polynomial) <= _MOST_TERMS_FACTORED:
            number, found = sympy.factor_list(rest)
        else:
            number, rest = rest.as_content_primitive()
            found = [(rest, 1)]
        for factor, times in [(number, 1), *found]:
            factors[factor] += int(times * power)
    return factors


def _without_conjugate_pairs(factors: Factors, identities: list[Squares]) -> Factors:
    """(a + b)(a − b) multiplied out, which may leave a single term, as (1 + cos)(1 − cos) does."""
    binomials = [base for base in factors if base.is_Add and len(base.args) == 2]
    for first, second in itertools.combinations(binomials, 2):
        if factors[first] * factors[second] <= 0 or ((first + second).is_Add and (first - second).is_Add):
            continue
        product = min((_reduced(first * second, squares).as_expr() for squares in identities), key=sympy.count_ops)
        if len(sympy.Add.make_args(product)) <= 2:
            shared = min(factors[first], factors[second], key=abs)
            factors.subtract({first: shared, second: shared})
            for one in sympy.Mul.make_args(product):
                base, power = (one.base, int(one.exp)) if one.is_Pow else (one, 1)
                factors[base] += power * shared
    return factors
