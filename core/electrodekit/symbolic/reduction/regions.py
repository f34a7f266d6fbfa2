"""The values that the symbols of a form can take, and the signs that follow from them.

SymPy knows that a symbol is positive, but not that y ≤ height, nor therefore that sin(πy / height) ≥ 0. A region holds
such inequalities. It proves the sign of a polynomial by writing it as a sum of them and of terms that are plainly
positive. The samples only suggest what to prove.
"""

import functools
import math
from collections.abc import Mapping, Sequence

import mpmath
import sympy
from sympy import Expr, I, pi

from electrodekit.symbolic.elliptic import CarlsonRF, EllipticKPrime
from electrodekit.symbolic.mirrors import Fold, MirrorSign, Periods
from electrodekit.symbolic.nodes import AbsSquared, Im, Re
from electrodekit.symbolic.precision import Circuit
from electrodekit.symbolic.reduction.time_limit import check_time
from electrodekit.symbolic.subexpressions import written_length
from electrodekit.symbolic.theta import JacobiTheta
from electrodekit.symbolic.value_types import MpNumber

Sample = Mapping[sympy.Symbol, complex]

_CHECKED_SAMPLES = 3  # at which whole forms are computed
_MOST_INEQUALITIES = 3  # that one proof adds up
_LONGEST_FACTORED = 150  # in nodes
_ALWAYS_REAL = (Re, Im, AbsSquared, Fold, MirrorSign, Periods, sympy.Abs, sympy.Heaviside, sympy.floor)
_NEVER_NEGATIVE = (AbsSquared, Fold, sympy.Abs, sympy.Heaviside, sympy.exp, sympy.cosh)
_SIGN_OF_ARGUMENT = (sympy.sinh, sympy.tanh, sympy.asinh, sympy.atan, sympy.sign)
_REAL_OF_REAL = (sympy.Add, sympy.Mul, sympy.sin, sympy.cos, sympy.tan, sympy.atan2, sympy.exp, sympy.cosh)
_ELLIPTIC_INTEGRALS = (sympy.elliptic_k, sympy.elliptic_e, sympy.elliptic_f, sympy.elliptic_pi)


class Region:
    """Where no expression in `nonnegative` is negative. Each of the `samples` is a point inside it.

    A form that has no i under any root or logarithm was written in real functions, and `has_real_roots`. The sign of
    such a radicand, as of 1 − m sin²θ, is seldom plain to see, and is taken from the samples.
    """

    def __init__(
        self, nonnegative: Sequence[Expr], samples: Sequence[Sample] = (), *, has_real_roots: bool = False
    ) -> None:
        self.samples, self.all_samples, self._has_real_roots = samples[:_CHECKED_SAMPLES], samples, has_real_roots
        self._inequalities = [sympy.expand(one) for one in nonnegative if not one.is_nonnegative]
        self._signs: dict[Expr, int | None] = {}
        self.is_real = functools.cache(self._is_real)

    def values(self, expressions: Sequence[Expr], sample: Sample, bits: int = 53) -> list[MpNumber]:
        """The expressions at one sample, with their norm good to `bits`. They are NaN if that cannot be reached."""
        check_time()
        values, settled = Circuit(list(sample), expressions).in_mpmath(list(sample.values()), bits)
        return values if settled else [mpmath.nan] * len(values)

    def whole_part(self, value: Expr) -> int | None:
        """The n for which n ≤ value ≤ n + 1 throughout the region, if there is one."""
        if value.is_Rational:
            return int(sympy.floor(value))
        if not self.samples or not mpmath.isfinite(guess := self.values([value], self.samples[0])[0]):
            return None
        n = math.floor(guess.real)
        return n if self.is_nonnegative(value - n) and self.is_nonnegative(n + 1 - value) else None

    def is_nonnegative(self, value: Expr) -> bool:
        """Whether that can be proved."""
        return self.sign(value) in (0, 1)

    def sign(self, value: Expr) -> int | None:
        """1 if the value is never negative, −1 if never positive, 0 if it is zero, and None if that is not proved."""
        if value not in self._signs:
            check_time()
            self._signs[value] = None  # a proof must not rest on itself
            self._signs[value] = self._sign(value) if self.is_real(value) else None
        return self._signs[value]

    def note_equal(self, known: Expr, rewritten: Expr) -> None:
        """Keep a sign that the rewritten form may hide, as a² − 2ab + b² does."""
        if (sign := self.sign(known)) is not None:
            self._signs[rewritten] = sign

    def _is_real(self, node: Expr) -> bool:
        if node.is_Atom:
            return bool(node.is_extended_real)
        if isinstance(node, _ALWAYS_REAL):
            return True
        if isinstance(node, JacobiTheta):
            index, v, tau = node.args[:3]
            is_even = index != 1 and len(node.args) == 3
            return self.is_real(tau / I) and (self.is_real(v) or (is_even and self.is_real(v / I)))
        if isinstance(node, sympy.Piecewise):
            return all(self.is_real(piece) for piece, _ in node.args)
        if isinstance(node, sympy.Integral | sympy.Sum):
            return self.is_real(node.function)
        if not all(isinstance(one, Expr) and self.is_real(one) for one in node.args):
            return False
        if node.is_Pow:
            return node.exp.is_Integer or self._has_real_root(node.base)
        if isinstance(node, sympy.log | EllipticKPrime | CarlsonRF):
            return all(map(self._has_real_root, node.args))
        if isinstance(node, _ELLIPTIC_INTEGRALS):  # their parameter is at most 1, which is seldom plain to see
            return bool(self.samples) and all(self.values([node], sample)[0].imag == 0 for sample in self.samples)
        if isinstance(node, sympy.legendre):
            return bool(self._bound(node.args[1]) <= 1)
        is_wrapper = getattr(node, "stands_for_its_argument", False)
        return is_wrapper or isinstance(node, _REAL_OF_REAL + _SIGN_OF_ARGUMENT) or bool(node.is_extended_real)

    def _has_real_root(self, value: Expr) -> bool:
        if self.is_nonnegative(value):
            return True
        if not (self._has_real_roots and self.samples and value.free_symbols <= self.samples[0].keys()):
            return False
        return all(self.values([value], sample, 10)[0].real > 0 for sample in self.all_samples)

    def _sign(self, value: Expr) -> int | None:
        if value.is_Number or value.is_NumberSymbol:
            return int(sympy.sign(value))
        if isinstance(value, (*_NEVER_NEGATIVE, EllipticKPrime, CarlsonRF, sympy.elliptic_k)):
            return 1
        if value.is_Pow:
            return self.sign(value.base) if value.exp.is_odd else 1
        if isinstance(value, _SIGN_OF_ARGUMENT):
            return self.sign(value.args[0])
        if isinstance(value, sympy.sin | sympy.cos):
            return self._sign_of_sine(value.args[0], is_cosine=isinstance(value, sympy.cos))
        if isinstance(value, JacobiTheta) and len(value.args) == 3:
            return self._sign_of_theta(*value.args)
        signs = [self.sign(one) for one in value.args] if value.is_Add or value.is_Mul else [None]
        if value.is_Mul and None not in signs:
            return math.prod(sign or 0 for sign in signs)
        if value.is_Add and signs[0] is not None and len(set(signs)) == 1:
            return signs[0]
        if value.is_Add and (constant := value.as_coeff_Add()[0]):
            bound = self._bound(value - constant)
            if bound < abs(constant) or (bound == abs(constant) and value.has(sympy.exp)):  # so it has no zero inside
                return int(sympy.sign(constant))
        return self._sign_of_polynomial(value) if written_length(value) < _LONGEST_FACTORED else None

    def _bound(self, value: Expr) -> Expr:
        """A number that the size of a real value does not exceed."""
        if value.is_Number:
            return abs(value)
        if value.is_Add or value.is_Mul:
            bounds = [self._bound(one) for one in value.args]
            return sympy.oo if sympy.oo in bounds else value.func(*bounds)
        if value.is_Pow and value.exp.is_Integer and value.exp > 0:
            return self._bound(value.base) ** value.exp
        decays = isinstance(value, sympy.exp) and self.is_nonnegative(-value.args[0])
        return sympy.S.One if decays or isinstance(value, sympy.sin | sympy.cos | sympy.tanh | Fold) else sympy.oo

    def _sign_of_sine(self, angle: Expr, *, is_cosine: bool) -> int | None:
        half_turns = self.whole_part(sympy.factor(angle / pi + sympy.Rational(is_cosine, 2)))
        return None if half_turns is None else 1 - 2 * (half_turns % 2)

    def _sign_of_theta(self, index: Expr, v: Expr, tau: Expr) -> int | None:
        """θ₁ and θ₂ have the zeros of the sine and the cosine. θ₄ has one at πτ/2."""
        if self.is_real(v):
            return 1 if index > 2 else self._sign_of_sine(v, is_cosine=index == 2)
        return 1 if index != 4 or self.is_within_the_lid(v / I, tau) else None

    def is_within_the_lid(self, height: Expr, tau: Expr) -> bool:
        """Whether a theta function's Im v is between −π|τ|/2 and π|τ|/2."""
        return all(self.is_nonnegative(tau / I + side * 2 * height / pi) for side in (1, -1))

    def _sign_of_polynomial(self, value: Expr) -> int | None:
        if value.is_number:
            return 1 if value.is_positive else -1 if value.is_negative else 0 if value.is_zero else None
        if value.is_Add and (factored := sympy.factor(value)) != value and self.sign(factored) is not None:
            return self.sign(factored)
        folds = value.atoms(Fold)
        if folds and value.atoms(sympy.Function) == folds:  # t / (1 + t) runs from 0 to 1, as a Fold does
            return self.sign(sympy.factor(value.xreplace({one: _ratio(one) / (1 + _ratio(one)) for one in folds})))
        for sign in (1, -1):
            if self._is_a_sum_of(self._inequalities, sympy.expand(sign * value), _MOST_INEQUALITIES):
                return sign
        return None

    def _is_a_sum_of(self, inequalities: Sequence[Expr], value: Expr, depth: int) -> bool:
        """Whether a polynomial is positive terms plus multiples of inequalities, each cancelling a doubtful term."""
        terms = value.as_coefficients_dict()
        doubtful = [one for one, count in terms.items() if count < 0 or not self._is_plainly_positive(one)]
        if value == 0 or not doubtful:
            return True
        term = min(doubtful, key=sympy.default_sort_key)
        for inequality in inequalities if depth else ():
            own = inequality.as_coefficients_dict().get(term, 0)
            if own * terms[term] > 0 and self._is_a_sum_of(
                inequalities, sympy.expand(value - terms[term] / own * inequality), depth - 1
            ):
                return True
        return False

    def _is_plainly_positive(self, term: Expr) -> bool:
        factors = sympy.Mul.make_args(term)
        return all(one.is_nonnegative if one.is_Atom else self.sign(one) == 1 for one in factors)


@functools.lru_cache(maxsize=64)
def _ratio(fold: Expr) -> sympy.Dummy:
    return sympy.Dummy(positive=True)
