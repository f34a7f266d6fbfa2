"""Rules for single functions, each of which holds throughout a region."""

import sympy
from sympy import Expr, I, S, cos, pi, sin
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.simplify.fu import TR8

from electrodekit.symbolic.mirrors import Fold, MirrorSign, Periods
from electrodekit.symbolic.nodes import AbsSquared, Conjugate, Im, Re
from electrodekit.symbolic.reduction.complex_parts import ComplexParts, with_paired_sines
from electrodekit.symbolic.reduction.regions import Region
from electrodekit.symbolic.reduction.shortening import shortened, shortest
from electrodekit.symbolic.subexpressions import from_the_leaves, holds, replacing, subexpressions, written_length
from electrodekit.symbolic.theta import JacobiTheta

_LONGEST_ARGUMENT = 200  # nodes. A longer one is not worth factoring.
_LONGEST_INTEGRAND = 600
_MAY_JUMP = (Fold, MirrorSign, Periods, sympy.atan, sympy.floor, sympy.Min, sympy.Max)
_NOT_ANALYTIC = (
    Re,
    Im,
    sympy.Abs,
    sympy.sign,
    sympy.Heaviside,
    sympy.atan2,
    sympy.Piecewise,
    sympy.Sum,
    sympy.Integral,
)


class FunctionRules:
    """Rewrites one node whose arguments have been rewritten already."""

    def __init__(self, region: Region) -> None:
        self.region, self._complex = region, ComplexParts(region)

    def plain(self, node: Expr) -> Expr:
        """The rules that find exact zeros and use known signs. They do not take real and imaginary parts."""
        region = self.region
        if isinstance(node, Relational):
            sign = region.sign(self._short(node.lhs - node.rhs))
            # A value that is never negative may still be zero on an edge of the region, where both pieces agree.
            return node if sign is None else node.func(sign, 0)
        if isinstance(node, sympy.Sum | sympy.Integral) and node.function == 0:
            return S.Zero
        if node.is_Mul and any(isinstance(factor, sympy.Piecewise) for factor in node.args):
            return _with_moduli(node)
        if node.is_Pow and node.exp.is_negative and node.exp.is_integer and self._short(node.base) == 0:
            return sympy.zoo
        if node.is_Pow and node.exp.is_Rational and not node.exp.is_integer:
            return self._root(node.base, node.exp)
        if isinstance(node, Fold | MirrorSign | Periods):
            return self._in_its_cell(node)
        if isinstance(node, sin | cos) or (isinstance(node, JacobiTheta) and len(node.args) == 3):
            return self._with_shortest_angle(node)
        if isinstance(node, sympy.exp) and not holds(sum(parts := self._complex.parts(node.args[0])), Re, Im):
            return sympy.exp(self._short(parts[0]) + I * self._short(parts[1]))
        if isinstance(node, Re | Im | Conjugate | AbsSquared) or not isinstance(node, sympy.Function):
            return node
        node = node.func(*(self._short(one) if isinstance(one, Expr) else one for one in node.args))
        if isinstance(node, sympy.Abs | sympy.sign | sympy.Heaviside) and (sign := region.sign(node.args[0])):
            return sign * node.args[0] if isinstance(node, sympy.Abs) else node.func(sign)
        if isinstance(node, sympy.sinh) and region.sign(node.args[0]) == -1:
            return -sympy.sinh(sympy.factor(-node.args[0]))
        if isinstance(node, sympy.atan2):
            return self._arctangent(*node.args)
        return node

    def moduli(self, node: Expr) -> Expr:
        """(Re u)² + (Im u)² = |u|², which must be seen before the parts are taken."""
        if isinstance(node, AbsSquared):
            parts, rest = sympy.sift(sympy.Mul.make_args(node.args[0]), _is_part_or_sign, binary=True)
            squares = [one**2 for one in parts if isinstance(one, Re | Im)]
            number, other = sympy.Mul(*rest).as_coeff_Mul()
            return sympy.Mul(*squares) * number**2 * AbsSquared(other)
        for term in node.args if node.is_Add else ():
            for square in sympy.Mul.make_args(term):
                if square.is_Pow and square.exp == 2 and isinstance(square.base, Re):
                    (value,), rest = square.base.args, term / square
                    if (partner := rest * Im(value) ** 2) in node.args:
                        node += rest * AbsSquared(value) - term - partner
        return node

    def real(self, node: Expr) -> Expr:
        """The rules that take real and imaginary parts."""
        if isinstance(node, Conjugate):
            real, rest = sympy.sift(sympy.Mul.make_args(node.args[0]), self.region.is_real, binary=True)
            phasors, rest = sympy.sift(rest, lambda factor: factor.is_Symbol, binary=True)
            return sympy.Mul(*real, *map(Conjugate, phasors)) * Conjugate(sympy.Mul(*rest))
        if node.is_Add:
            return _with_shared_factors_outside(node, self.region)
        if node.is_Mul:
            return with_paired_sines(node, self.region)
        if isinstance(node, Re | Im | sympy.re | sympy.im):
            kind, (value,) = Re if isinstance(node, Re | sympy.re) else Im, node.args
            part = self._complex.parts(value)[kind is Im]
            if holds(part, Re, Im) and (constant := self._complex.constant_part(kind, value)) is not None:
                return constant
            return part
        if isinstance(node, AbsSquared):
            return self._complex.modulus(node.args[0], S(2))
        if isinstance(node, sympy.Abs):
            return self._complex.modulus(node.args[0])
        return node

    def real_if_it_can_be(self, form: Expr) -> Expr:
        """A whole form, but for a factor such as the voltage, as a + ib, if that leaves no complex function."""
        phasors, rest = _without_phasors(form)
        if self.region.is_real(rest):
            return form
        real, imaginary = self._complex.parts(rest)
        return form if holds(real + imaginary, Re, Im) else phasors * (real + I * imaginary)

    def constant(self, form: Expr) -> Expr:
        """The simple fraction, such as 0, that the form equals, if any. Samples show that only if it has no jumps."""
        nodes = subexpressions([form])
        if form.is_Atom or any(isinstance(node, sympy.Integral | sympy.Sum | AppliedUndef) for node in nodes):
            return form
        if form.free_symbols and any(isinstance(node, _NOT_ANALYTIC + _MAY_JUMP) for node in nodes):
            return form
        phasors, rest = _without_phasors(form)
        value = self._complex.constant(rest, rest) if self.region.is_real(rest) else None
        return form if value is None else phasors * value

    def _short(self, value: Expr) -> Expr:
        if value.is_Atom or written_length(value) > _LONGEST_ARGUMENT:
            return value
        self.region.note_equal(value, short := shortened(value))
        return short

    def _root(self, base: Expr, power: Expr) -> Expr:
        """Each factor of known sign comes out from under the root."""
        outside, inside = S.One, S.One
        short = self._short(base)
        for factor in sympy.Mul.make_args(sympy.factor_terms(short, clear=False) if base.is_Add else short):
            value, count = factor.as_base_exp()
            if count.is_even and self.region.is_real(value):
                outside *= self._complex.modulus(value, count * power)
            elif self.region.sign(value) == 1 and count.is_Rational:
                outside *= self._short(value) ** (count * power)
            else:
                inside *= factor
        if self.region.is_nonnegative(base):
            self.region.note_equal(S.One, inside)
        return outside * (inside if inside == short else self._short(inside)) ** power

    def _arctangent(self, opposite: Expr, adjacent: Expr) -> Expr:
        across, up = self.region.sign(adjacent), self.region.sign(opposite)
        if up == 0 and self.region.is_real(adjacent):
            return pi * sympy.Heaviside(-adjacent if across is None else -across)
        if across == 0 and self.region.is_real(opposite):
            return (up or sympy.sign(opposite)) * pi / 2
        for wave in opposite.atoms(sin):  # a point's azimuth, in spherical coordinates
            angle, size = wave.args[0], opposite / wave
            if adjacent == size * cos(angle) and self.region.sign(size) == 1:
                return angle + 2 * pi * self._in_its_cell(Periods(-angle / pi))
        return sympy.atan2(opposite, adjacent)

    def _in_its_cell(self, node: Expr) -> Expr:
        if not node.args:
            return node
        position = self._short(node.args[0])
        if (cell := self.region.whole_part(position)) is None:
            return node.func(position, *node.args[1:])
        if isinstance(node, Fold):
            return self._short(MirrorSign(cell, -1, -1) * (position - 2 * Periods(cell)))
        return node.func(cell, *node.args[1:])

    def _with_shortest_angle(self, node: Expr) -> Expr:
        """Quarter turns exchange sin with cos, θ₁ with θ₂ and θ₃ with θ₄ (DLMF 20.2.11 to 14)."""
        is_theta = isinstance(node, JacobiTheta)
        a, b = self._complex.parts(node.args[is_theta])
        if holds(a + b, Re, Im) or written_length(a) > _LONGEST_ARGUMENT:
            return node
        quarters = self.region.whole_part(self._short(2 * a / pi)) if a.has(pi) and not a.has(Fold) else None
        angles = {n: self._short(a - n * pi / 2) for n in ([0] if quarters is None else [quarters, quarters + 1])}
        is_cosine = int(node.args[0]) % 2 == 0 if is_theta else isinstance(node, cos)
        # Of two equally plain angles, that of a sine is taken, which keeps its digits near its zero.
        turns = min(angles, key=lambda n: (_operations(angles[n]), (n + is_cosine) % 2))
        angle = angles[turns] + I * self._short(b)
        if not is_theta:
            turns += is_cosine
            return (1, 1, -1, -1)[turns % 4] * (cos if turns % 2 else sin)(angle)
        index, tau = int(node.args[0]), I * self._short(node.args[2] / I)
        if (index - 3 + turns) % 2 and index > 2 and angles[turns] == 0 and self._complex.is_on_the_lid(b, tau):
            return S.Zero  # θ₄(πτ/2)
        if index > 2:
            return JacobiTheta(3 + (index - 3 + turns) % 2, angle, tau)
        turns += index - 1
        return (1, 1, -1, -1)[turns % 4] * JacobiTheta(1 + turns % 2, angle, tau)


def _is_part_or_sign(factor: Expr) -> bool:
    return isinstance(factor, Re | Im | MirrorSign)


def _with_moduli(product: Expr) -> Expr:
    """A factor times its own sign, which is how a single mirror is written, is its modulus."""
    for factor in product.args:
        if factor.is_real and (sign := sympy.Piecewise((-1, factor < 0), (1, True))) in product.args:
            return product / factor / sign * sympy.Abs(factor)
    return product


def _operations(angle: Expr) -> int:
    """The sign does not count, so that an angle and its supplement come to the same one."""
    return -1 if angle == 0 else int(sympy.count_ops(-angle if angle.could_extract_minus_sign() else angle))


def _without_phasors(form: Expr) -> tuple[Expr, Expr]:
    """The factors that are symbols not known to be real, such as the voltage, and the rest."""
    phasors, rest = sympy.sift(sympy.Mul.make_args(form), lambda one: one.is_Symbol and not one.is_real, binary=True)
    return sympy.Mul(*phasors), sympy.Mul(*rest)


def _is_phasor(node: Expr) -> bool:
    return bool(node.is_Symbol or (isinstance(node, Conjugate) and node.args[0].is_Symbol))


def _with_shared_factors_outside(total: Expr, region: Region) -> Expr:
    """A sum with the complex roots and symbols that all its terms share, such as the voltage, taken out."""
    powers = [dict(factor.as_base_exp() for factor in sympy.Mul.make_args(term)) for term in total.args]
    shared = S.One
    for base in set.intersection(*map(set, powers)):
        counts = [term[base] for term in powers]
        if all(one.is_Rational for one in counts) and not region.is_real(base ** max(counts)):
            shared *= base ** max(counts) if _is_phasor(base) or not max(counts).is_integer else 1
    return total if shared == 1 else shared * sympy.Add(*(term / shared for term in total.args))


def unfolded(form: Expr) -> Expr:
    """The form with no Fold and no MirrorSign, if every Fold is the whole angle of a periodic function."""
    signs: dict[Expr, Expr] = {}

    def sign_of(wave: Expr) -> Expr:
        return signs.setdefault(wave, sympy.Dummy(real=True))

    def rule(node: Expr) -> Expr:
        if isinstance(node, MirrorSign):
            position, left, right = node.args
            angle = pi * position / 2
            return (sign_of(sin(angle)) if left < 0 else 1) * (sign_of(cos(angle)) if right < 0 else 1)
        is_theta = isinstance(node, JacobiTheta) and len(node.args) == 3
        if not (is_theta or isinstance(node, sin | cos)):
            return node
        count, fold = (2 * node.args[is_theta] / pi).as_coeff_Mul()
        if not (isinstance(fold, Fold) and count.is_Integer) or (is_theta and count != 1):
            return node
        angle = pi * fold.args[0] / 2
        if is_theta:
            index, _, tau = node.args
            return (sign_of((sin, cos)[index - 1](angle)) if index < 3 else 1) * JacobiTheta(index, angle, tau)
        odd = sign_of(sin(angle)) if isinstance(node, sin) else 1
        return odd * sign_of(cos(angle)) ** ((count + isinstance(node, sin)) % 2) * node.func(count * angle)

    def without_squared_signs(node: Expr) -> Expr:
        is_sign = node.is_Pow and node.base in signs.values() and node.exp.is_integer
        return node.base ** (node.exp % 2) if is_sign else node

    result = from_the_leaves(without_squared_signs)(from_the_leaves(rule)(form))
    if holds(result, Fold, Periods):
        return form
    return replacing({symbol: sympy.sign(wave) for wave, symbol in signs.items()})(result)


def continued(form: Expr, region: Region) -> Expr:
    """The form with ξ for Fold(ξ), if it is analytic in ξ and has every mirror's symmetry of itself, as on a lid."""
    nodes = subexpressions([form])
    mirrors = [node for node in nodes if isinstance(node, Fold | MirrorSign | Periods)]
    if len({node.args[0] for node in mirrors}) != 1 or any(isinstance(node, _NOT_ANALYTIC) for node in nodes):
        return form
    position = sympy.Dummy(real=True)
    folded = replacing({node: node.func(position, *node.args[1:]) for node in mirrors})(form)
    inside = {node: position if isinstance(node, Fold) else node.func(S.Half, *node.args[1:]) for node in mirrors}
    plain = replacing(inside)(form)
    for cell in range(-4, 4):
        first, second = region.values([folded, plain], {**region.samples[0], position: cell + 0.29 + cell**2 / 27})
        if not abs(first - second) <= 1e-14 * abs(first):
            return form
    return from_the_leaves(FunctionRules(region).plain, {position: mirrors[0].args[0]})(plain)


def integrated(node: Expr) -> Expr:
    """An integral's value if, as on an axis, its integrand is a polynomial in the variable, sines and cosines."""
    if not isinstance(node, sympy.Integral) or len(node.limits) > 1 or written_length(node) > _LONGEST_INTEGRAND:
        return node
    variable, integrand = node.variables[0], shortened(node.function)
    waves = [one for one in integrand.atoms(sin, cos) if (one.args[0].diff(variable)).is_Rational]
    symbols = {one: sympy.Dummy() for one in waves if one.has(variable)}
    constant, varying = integrand.as_independent(variable, as_Add=False)
    if not varying.xreplace(symbols).is_polynomial(variable, *symbols.values()):
        return sympy.Integral(shortest(integrand, node.function), *node.limits)
    total = S.Zero
    for term in sympy.Add.make_args(sympy.expand(varying, power_base=False)):
        factor, wave = term.as_independent(variable, as_Add=False)
        total += factor * sympy.integrate(sympy.expand(TR8(wave)), *node.limits)
    return constant * total
