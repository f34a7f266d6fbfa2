"""Real and imaginary parts, from the modulus and the phase of a product.

A planar field is a product of powers of sines or theta functions. SymPy's `re` multiplies such a product out, which
gives pages. Here its modulus is the product of the factors' moduli, with |sin(a + ib)|² = sin²a + sinh²b, and its phase
is the sum of theirs. So no two roots are ever joined, and none can change its branch.

On a wall or a line of symmetry the phases add up to a constant. If no factor can vanish or cross a branch cut in the
region, their sum is analytic there. It is then taken as constant if it is the same simple fraction of π at unrelated
samples, to 200 digits at one of them.
"""

import collections
import functools
import itertools
from fractions import Fraction

import mpmath
import sympy
from sympy import Expr, I, S, cos, cosh, pi, sin, sinh

from electrodekit.symbolic.elliptic import CarlsonRF
from electrodekit.symbolic.mirrors import Fold
from electrodekit.symbolic.nodes import AbsSquared, Conjugate, Im, Re
from electrodekit.symbolic.reduction.regions import Region
from electrodekit.symbolic.reduction.shortening import shortened
from electrodekit.symbolic.subexpressions import holds, subexpressions
from electrodekit.symbolic.theta import JacobiTheta

Parts = tuple[Expr, Expr]
Powers = dict[Expr, tuple[Expr, Expr]]  # for each factor f, the p and k of |f|ᵖ exp(ik arg f)

_BITS = 700  # 210 digits
_SAME = mpmath.mpf("1e-200")
# Far along a channel a field is uniform to within the square of 1/sinh. Below this size that still shows in 200 digits.
_LARGEST_WAVE = 1e40
_LARGEST_DENOMINATOR = 24  # of a constant that is recognised
_WAVES = (sin, cos, sinh, cosh, JacobiTheta)


class ComplexParts:
    """Splits expressions whose symbols lie in the `region`. What cannot be split is left inside `Re` and `Im`."""

    def __init__(self, region: Region) -> None:
        self.region = region
        self.parts = functools.cache(self._parts)

    def _parts(self, node: Expr) -> Parts:
        if self.region.is_real(node):
            return node, S.Zero
        if node is I:
            return S.Zero, S.One
        if node.is_Add:
            real, imaginary = zip(*map(self.parts, node.args), strict=True)
            return sympy.Add(*real), sympy.Add(*imaginary)
        if _is_product(node):
            return self._of_product(node)
        if isinstance(node, sympy.exp | sympy.log | sin | cos | sinh | cosh) and self._splits(node.args[0]):
            a, b = map(shortened, self.parts(node.args[0]))
            if isinstance(node, sympy.log):
                return sympy.log(self.modulus(node.args[0], S(2))) / 2, sympy.atan2(b, a)
            real, imaginary = sympy.symbols("a b", cls=sympy.Dummy, real=True)
            first, second = (
                one.xreplace({real: a, imaginary: b}) for one in node.func(real + I * imaginary).as_real_imag()
            )
            return first, second
        if isinstance(node, sympy.tan | sympy.tanh):
            above, below = (sin, cos) if isinstance(node, sympy.tan) else (sinh, cosh)
            return self.parts(above(*node.args) / below(*node.args))
        if isinstance(node, CarlsonRF):
            return self._of_carlson(node)
        return Re(node), Im(node)

    def _splits(self, node: Expr) -> bool:
        return not any(holds(part, Re, Im) for part in self.parts(node))

    def _of_carlson(self, node: Expr) -> Parts:
        """R_F(λx, λy, λz) = R_F(x, y, z) / √λ."""
        for turn in (I, -I):
            arguments = [self.parts(one / turn) for one in node.args]
            if all(imaginary == 0 and self.region.is_nonnegative(real) for real, imaginary in arguments):
                return self.parts(CarlsonRF(*(real for real, _ in arguments)) / sympy.sqrt(turn))
        return Re(node), Im(node)

    def modulus(self, node: Expr, power: Expr = S.One) -> Expr:
        """|node| to a power."""
        if self.region.is_real(node):
            sign = self.region.sign(node)
            return (sign * node if sign else node if power.is_even else sympy.Abs(node)) ** power
        if _is_product(node):
            factors = _powers(node)
            if node not in factors:
                return sympy.Mul(*(self.modulus(base, p * power) for base, (p, _) in factors.items()))
        if isinstance(node, JacobiTheta) and len(node.args) == 3 and self._splits(node.args[1]):
            return self._modulus_of_theta(node, power)
        if not self._splits(node):
            return AbsSquared(node) ** (power / 2)
        real, imaginary = self.parts(node)
        if real == 0 or imaginary == 0:
            return self.modulus(real + imaginary, power)
        if isinstance(node, sympy.exp):
            return sympy.exp(power * self.parts(node.args[0])[0])
        if isinstance(node, sin | cos):
            a, b = map(shortened, self.parts(node.args[0]))
            return (node.func(a) ** 2 + sinh(b) ** 2) ** (power / 2)
        if isinstance(node, sinh | cosh):
            a, b = map(shortened, self.parts(node.args[0]))
            a = shortened(-a) if self.region.sign(a) == -1 else a
            return (sinh(a) ** 2 + (sin if isinstance(node, sinh) else cos)(b) ** 2) ** (power / 2)
        square = real**2 + imaginary**2
        self.region.note_equal(square, shortened(square))
        return shortened(square) ** (power / 2)

    def _modulus_of_theta(self, theta: Expr, power: Expr) -> Expr:
        """|θ| is even in Re v and Im v. On the lid, Im v = π|τ|/2, it follows from a real θ (DLMF 20.2.10 to 13)."""
        index, v, tau = theta.args
        a, b = (-one if one.could_extract_minus_sign() else one for one in map(shortened, self.parts(v)))
        if self.is_on_the_lid(b, tau):
            return sympy.exp(power * b / 2) * self.modulus(JacobiTheta(5 - index, a, tau), power)
        return AbsSquared(JacobiTheta(index, a + I * b, tau)) ** (power / 2)

    def is_on_the_lid(self, height: Expr, tau: Expr) -> bool:
        """Whether a theta function's Im v is ±π|τ|/2."""
        return bool(shortened(2 * I * height / (pi * tau)) in (1, -1))

    def _of_product(self, node: Expr) -> Parts:
        size, phase, turning, either_sign = S.One, S.Zero, {}, {}
        for base, (p, k) in _powers(node).items():
            sign = self.region.sign(base)
            if k == 0 or sign or (base.is_number and not holds(base, sympy.Function)):
                size *= self.modulus(base, p)
                phase += 0 if k == 0 or sign == 1 else k * (pi if sign else sympy.arg(base))
            elif self.region.is_real(base) and k.is_integer:
                size *= base**p if (p - k).is_even else base**k * self.modulus(base, p - k)
            elif self.region.is_real(base):
                either_sign[base] = p, k
            else:
                turning[base] = p, k
        steady = {base: powers for base, powers in turning.items() if self._is_off_the_cut(base)}
        if steady and (constant := self._constant_phase(steady)) is not None:
            size *= sympy.Mul(*(self.modulus(base, p) for base, (p, _) in steady.items()))
            phase, turning = phase + constant, {base: one for base, one in turning.items() if base not in steady}
        if not all(map(self._splits, turning)):
            return self._left_whole(size, sympy.exp(I * phase), turning | either_sign)
        real, imaginary = S.One, S.Zero
        for base, (p, k) in turning.items():
            a, b = self.parts(base)
            if k.is_integer:
                size *= self.modulus(base, p - abs(k))
                for _ in range(abs(k)):
                    real, imaginary = real * a - imaginary * b * sympy.sign(k), imaginary * a + real * b * sympy.sign(k)
            else:
                size, phase = size * self.modulus(base, p), phase + k * sympy.atan2(b, a)
        size *= sympy.Mul(*(self.modulus(base, p) for base, (p, _) in either_sign.items()))
        cosine, sine = (_over_the_signs(wave, phase, either_sign, self.region) for wave in (cos, sin))
        return size * (real * cosine - imaginary * sine), size * (real * sine + imaginary * cosine)

    def _left_whole(self, size: Expr, turn: Expr, factors: Powers) -> Parts:
        """The parts of a product with a factor that does not split."""
        if turn**4 == 1:
            whole, real, imaginary = _product(factors), sympy.re(turn), sympy.im(turn)
            return size * (real * Re(whole) - imaginary * Im(whole)), size * (real * Im(whole) + imaginary * Re(whole))
        return size * Re(turn * _product(factors)), size * Im(turn * _product(factors))

    def _is_off_the_cut(self, node: Expr) -> bool:
        """Whether a value provably stays in the right, the upper or the lower half plane."""
        region = self.region
        if isinstance(node, JacobiTheta) and len(node.args) == 3:
            index, v, tau = node.args
            a, b = self.parts(v)
            if not region.is_within_the_lid(b, tau):
                return False
            if index > 2:  # these are in the right half plane, and vanish only on the lid
                return not self.is_on_the_lid(b, tau) or region.sign((cos, sin)[index - 3](a)) is not None
            node = (sin, cos)[index - 1](a + I * b)  # which is in the same quadrant
        real, imaginary = self.parts(node)
        return region.sign(real) == 1 or region.sign(imaginary) in (1, -1)

    def _constant_phase(self, factors: Powers) -> Expr | None:
        product = sympy.Mul(*(base**k for base, (_, k) in factors.items()))
        half_turns = self.constant(sympy.log(product * sympy.exp(-I / 7)) / (I * pi) + 1 / (7 * pi), product)
        return None if half_turns is None else pi * half_turns  # the turn by 1/7 keeps a phase of π off the cut

    def constant_part(self, part: type[Expr], value: Expr) -> Expr | None:
        """The real or imaginary part of a complex potential if it is a constant, as it is on an electrode."""
        if not holds(value, CarlsonRF) or any(not one.is_real for one in value.free_symbols):
            return None
        # It is analytic only while no factor under a root vanishes. In a half plane those factors are plain sums.
        nodes = subexpressions([value])
        radicands = [one for node in nodes if isinstance(node, CarlsonRF) for one in node.args]
        radicands += [node.base for node in nodes if node.is_Pow and not node.exp.is_integer]
        sums = [factor for one in radicands for factor in _powers(one) if factor.is_Add and not holds(factor, *_WAVES)]
        for factor in (*sums, *(node for node in nodes if isinstance(node, _WAVES))):
            if not (self.region.sign(factor) or self._is_off_the_cut(factor)):
                return None
        return self.constant(value if part is Re else value / I, value)

    def constant(self, value: Expr, source: Expr) -> Expr | None:
        """The small fraction that a value's real part equals at every sample, if there is one."""
        waves = [one for one in subexpressions([source]) if isinstance(one, (*_WAVES, sympy.exp))]
        found = set()
        trials = [(53, one) for one in self.region.all_samples] + [(_BITS, self.region.samples[0])]
        for bits, sample in trials:
            number, *sizes = self.region.values([value, S.One, *waves], sample, bits + 140)
            if not mpmath.isfinite(number) or not all(1 / _LARGEST_WAVE < abs(one) < _LARGEST_WAVE for one in sizes):
                return None
            found.add(fraction := Fraction(float(number.real)).limit_denominator(_LARGEST_DENOMINATOR))
            scaled = mpmath.fmul(number.real, fraction.denominator, exact=True)
            if len(found) > 1 or abs(scaled - fraction.numerator) > (_SAME if bits == _BITS else 1e-12):
                return None
        return sympy.Rational(found.pop()) if found else None


def _is_product(node: Expr) -> bool:
    """Whether `_powers` can take a node apart: it is a product, a rational power or a conjugate."""
    return bool(node.is_Mul or (node.is_Pow and node.exp.is_Rational) or isinstance(node, Conjugate))


def _powers(product: Expr) -> Powers:
    """The factors of a product. Only a whole power is shared out among them, since a root would change its branch."""
    moduli: dict[Expr, Expr] = collections.defaultdict(lambda: S.Zero)
    phases = moduli.copy()

    def collect(node: Expr, p: Expr, k: Expr) -> None:
        if k.is_integer and node.is_Mul:
            for factor in node.args:
                collect(factor, p, k)
        elif k.is_integer and node.is_Pow and node.exp.is_Rational:
            collect(node.base, p * node.exp, k * node.exp)
        elif k.is_integer and isinstance(node, Conjugate):
            collect(node.args[0], p, -k)
        else:
            moduli[node] += p
            phases[node] += k

    collect(product, S.One, S.One)
    return {base: (moduli[base], phases[base]) for base in moduli}


def _product(factors: Powers) -> Expr:
    """The inverse of `_powers`."""
    plain = sympy.Mul(*(base ** ((p + k) / 2) for base, (p, k) in factors.items()))
    return plain * Conjugate(sympy.Mul(*(base ** ((p - k) / 2) for base, (p, k) in factors.items())))


def _over_the_signs(wave: type[Expr], phase: Expr, either_sign: Powers, region: Region) -> Expr:
    """The sine or cosine of a phase that gains kπ for each real factor that is negative, as on a band but not a gap."""
    total = S.Zero
    for signs in itertools.product((1, -1), repeat=len(either_sign)):
        chosen = list(zip(signs, either_sign.items(), strict=True))
        positives = [sign * base for sign, (base, _) in chosen]
        if any(region.sign(first + second) == -1 for first, second in itertools.combinations(positives, 2)):
            continue  # no point has these signs
        steps = sympy.Mul(*map(sympy.Heaviside, positives))
        total += steps * wave(phase + pi * sum(k for sign, (_, (_, k)) in chosen if sign < 0))
    return total


def with_paired_sines(product: Expr, region: Region) -> Expr:
    """sin(u + a) sin(u − a) = sin²u − sin²a, where u holds a Fold, which the square will no longer need."""
    powers = product.as_powers_dict()
    sines = [one for one in powers if isinstance(one, sin) and one.has(Fold) and region.is_real(one)]
    for first, second in itertools.combinations(sines, 2):
        u, a = (shortened((first.args[0] + side * second.args[0]) / 2) for side in (1, -1))
        power = powers[first]
        if power != powers[second] or (u.has(Fold) and a.has(Fold)):
            continue
        centre = u if u.has(Fold) else a
        if (centre / pi).as_coeff_Mul()[1].func is Fold and (
            power.is_integer or 1 in map(region.sign, (first, second))
        ):
            product *= (sin(u) ** 2 - sin(a) ** 2) ** power / first**power / second**power
    return product
