"""Rewrites a closed form so that doubles can hold its parts, by carrying each as a mantissa and an exponent.

A field of ordinary size is often a quotient of theta functions or hyperbolic cosines that are each exp(±1000). So a
value is kept as m exp(e), with e real. Products add the exponents, sums take out the largest, logarithms and elliptic
integrals take the pair, and the two are multiplied only where a function needs the plain value.

The rewriting also follows which values are real or imaginary, so that they stay exactly so.
"""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import mpmath
import sympy
from sympy import Abs, Expr, I, S, cos, exp, sin, tanh

from electrodekit.symbolic.elliptic import CarlsonRD, CarlsonRF, EllipticKPrime
from electrodekit.symbolic.jumps import Jump, jump_of, with_threshold_as_double
from electrodekit.symbolic.mirrors import Fold, MirrorSign, Periods
from electrodekit.symbolic.nodes import AbsSquared, Conjugate, Im, Re
from electrodekit.symbolic.operations import operation_of
from electrodekit.symbolic.precision import Circuit, terms_of
from electrodekit.symbolic.programs import Program
from electrodekit.symbolic.stable import routines
from electrodekit.symbolic.stable.routines import Routine, UpperSide
from electrodekit.symbolic.stable.scaled_carlson import RDExponent, RFExponent, ScaledRD, ScaledRF
from electrodekit.symbolic.stable.scaled_theta import ScaledTheta, ThetaExponent
from electrodekit.symbolic.theta import JacobiTheta

_CONSTANT_BITS = 70
_LARGEST_PLAIN = 100  # the logarithm of a constant that is left without an exponent

_ALWAYS_REAL = (Re, Im, AbsSquared, Abs, sympy.re, sympy.im, sympy.arg)
_OF_REALS_ONLY = (sympy.Min, sympy.Max, sympy.atan2, sympy.floor, sympy.ceiling, sympy.frac, sympy.Mod, sympy.Heaviside)
_MIRRORS = {Fold: routines.Folded, MirrorSign: routines.SignOfMirrors, Periods: routines.PairsOfCells}
_LEGENDRE_INTEGRALS = (sympy.elliptic_e, sympy.elliptic_f, sympy.elliptic_pi)
_RECIPROCALS = {sympy.sech: sympy.cosh, sympy.csch: sympy.sinh, sympy.coth: tanh}
_RECIPROCALS |= {sympy.sec: cos, sympy.csc: sin, sympy.cot: sympy.tan}
_TURNED = {sympy.asinh: sympy.asin, sympy.atan: sympy.atanh}  # f(z) = g(iz) / i
_COMPLEMENTS = {tanh: sympy.sech, sympy.sech: tanh, sin: cos, cos: sin}  # whose squares add up to 1


class Scaled(NamedTuple):
    """mantissa × exp(exponent)."""

    mantissa: Expr
    exponent: Expr = S.Zero


def is_real(node: sympy.Basic, real: Collection[Expr]) -> bool:
    """Whether a value of a `ScaledProgram` is real, given the symbols that are."""
    if node.is_Atom:
        return node in real if node.is_Symbol else node is not I
    if isinstance(node, Routine):
        return node.returns_real
    if isinstance(node, _ALWAYS_REAL) or node.is_Relational or node.is_Boolean:
        return True
    return not isinstance(node, UpperSide) and all(is_real(argument, real) for argument in node.args)


class ScaledProgram:
    """Takes closed forms, and collects the assignments that compute them in `program`.

    `inputs` are the forms' symbols, each with whether it is real. A function of real numbers is taken as real, and so
    is NaN outside its real domain. Only a root, a logarithm or an elliptic integral within a complex value may be
    complex.
    """

    def __init__(self, inputs: Mapping[Expr, bool]) -> None:
        # The program has symbols of its own for the inputs, so that no name of a user's can clash with one in it.
        self._own_symbols = {symbol: sympy.Symbol(f"input{index}") for index, symbol in enumerate(inputs)}
        self.program, self.inputs = Program(), list(self._own_symbols.values())
        self.real = {self._own_symbols[symbol] for symbol, holds in inputs.items() if holds}
        self.jumps: dict[tuple[Expr, bool], Jump] = {}  # by their positions, and whether they are mirrors of an array
        self.cuts: dict[Expr, None] = {}  # the complex arguments of roots and logarithms, which have a branch cut
        self.without_numpy: set[str] = set()  # the names of functions
        self._never_negative: set[Expr] = set()
        self._in_complex_value = False
        self._known: dict[tuple[sympy.Basic, bool], Scaled] = {}

    def result(self, form: Expr, as_complex: bool = False) -> Expr:
        """The value of a form, in the program's symbols. It underflows only if the true value is below all doubles."""
        mantissa, exponent = self._scaled(form, as_complex)
        if not self._is_real(mantissa):
            mantissa, exponent = self._scaled(form, in_complex_value=True)
        if exponent == 0:
            return mantissa
        real, imaginary = (part and self._let(routines.Unscaled(part, exponent)) for part in self._parts(mantissa))
        return real + I * imaginary

    # Values

    def _is_real(self, value: Expr) -> bool:
        return is_real(value, self.real)

    def is_never_negative(self, value: Expr) -> bool:
        if value.is_Atom:
            return value in self._never_negative if value.is_Symbol else bool(value.is_nonnegative)
        if value.is_Pow and self._is_real(value):
            return bool(value.exp.is_even) or self.is_never_negative(value.base)
        is_closed = value.is_Add or value.is_Mul
        return isinstance(value, Abs) or (is_closed and all(map(self.is_never_negative, value.args)))

    def _parts(self, value: Expr) -> tuple[Expr, Expr]:
        """The real and the imaginary part of a value that has been through `_let`."""
        if self._is_real(value):
            return value, S.Zero
        if self._is_real(-I * value):
            return S.Zero, -I * value
        return self._let(Re(value)), self._let(Im(value))

    def _let(self, value: Expr) -> Expr:
        """A symbol for a value, or i times one if the value is imaginary."""
        if (value.is_Add or value.is_Mul) and value.has(I):
            turned = sympy.Add(*(-I * term for term in sympy.Add.make_args(value)))
            if self._is_real(turned):
                return I * self._let(turned)
        symbol = self.program.let(value)
        if symbol.is_Symbol and self._is_real(value):
            self.real.add(symbol)
            if self.is_never_negative(value):
                self._never_negative.add(symbol)
        return symbol

    def _pair(self, mantissa: Expr, exponent: Expr = S.Zero) -> Scaled:
        return Scaled(self._let(mantissa), self._let(exponent))

    def _plain(self, node: sympy.Basic, in_complex_value: bool | None = None) -> Expr:
        if not isinstance(node, Expr):  # a condition, which stays where it is used
            node = with_threshold_as_double(node)
            parts = [self._plain(argument, in_complex_value=False) for argument in node.args]
            self._note_jump(node, parts)
            return node.func(*parts, evaluate=False) if node.is_Relational else node.func(*parts) if parts else node
        mantissa, exponent = self._scaled(node, in_complex_value)
        return self._let(mantissa * self._let(exp(exponent, evaluate=False))) if exponent != 0 else mantissa

    def _note_jump(self, node: sympy.Basic, arguments: list[Expr]) -> None:
        if jump := jump_of(node):
            self.jumps[jump.position(*arguments), node.func in _MIRRORS] = jump

    def _scaled(self, node: Expr, in_complex_value: bool | None = None) -> Scaled:
        outer = self._in_complex_value
        key = node, outer if in_complex_value is None else in_complex_value
        if key not in self._known:
            self._in_complex_value = key[1]
            self._known[key] = self._rewritten(node)
            self._in_complex_value = outer
        return self._known[key]

    def _rewritten(self, node: Expr) -> Scaled:
        if node.is_Atom:
            return Scaled(self._own_symbols.get(node, node))
        if _is_costly_constant(node) and (constant := _constant(node)):
            return self._pair(*constant)
        if isinstance(node, sympy.Sum) and (terms := terms_of(node)):
            return self._sum_of([self._scaled(term) for term in terms])
        if not (node.is_Add or node.is_Mul or node.is_Pow) and operation_of(node) is None:
            self.without_numpy.add(node.func.__name__)
            return Scaled(self._let(routines.Positive(S.Zero)))  # a NaN that SymPy leaves alone
        if node.func in _RECIPROCALS:
            mantissa, exponent = self._scaled(_RECIPROCALS[node.func](*node.args, evaluate=False))
            return self._pair(1 / mantissa, -exponent)
        if (rule := _RULES.get(node.func)) and (value := rule(self, node)):
            return value
        of_reals_only = node.func in _OF_REALS_ONLY or node.func in _MIRRORS
        arguments = [self._plain(argument, False if of_reals_only else None) for argument in node.args]
        self._note_jump(node, arguments)
        if self._in_complex_value and isinstance(node, _LEGENDRE_INTEGRALS):
            arguments[-1] = self._let(UpperSide(arguments[-1]))
        return self._pair(_MIRRORS.get(node.func, node.func)(*arguments, evaluate=False))

    # Arithmetic

    def _product(self, node: Expr) -> Scaled:
        mantissas, exponents = zip(*map(self._scaled, node.args), strict=True)
        return self._pair(sympy.Mul(*mantissas), sympy.Add(*exponents))

    def _sum(self, node: Expr) -> Scaled:
        if len(node.args) == 2 and not (complement := _complement(1 - node)).is_Add:
            return self._scaled(complement)
        return self._sum_of([self._scaled(term) for term in node.args])

    def _sum_of(self, terms: list[Scaled]) -> Scaled:
        if len({term.exponent for term in terms}) == 1:
            return self._pair(sympy.Add(*(term.mantissa for term in terms)), terms[0].exponent)
        exponents = [e if m.is_number else self._let(routines.ExponentUnlessZero(m, e)) for m, e in terms]
        top = self._let(routines.largest(*exponents))
        return self._pair(sympy.Add(*(self._let(m * self._let(routines.Share(e, top))) for m, e in terms)), top)

    def _power(self, node: Expr) -> Scaled | None:
        base, power = node.args
        if power.is_Number:
            mantissa, exponent = self._scaled(base)
            return self._pair((mantissa if power.is_Integer else self._off_axis(mantissa)) ** power, exponent * power)
        if base.is_number and base.is_positive:
            return self._scaled(exp(power * sympy.log(base), evaluate=False))
        return self._pair(sympy.Pow(self._off_axis(self._plain(base)), self._plain(power), evaluate=False))

    def _off_axis(self, value: Expr) -> Expr:
        """The argument of a root or a logarithm."""
        if self.is_never_negative(value) or (self._is_real(value) and not self._in_complex_value):
            return value
        if not self._is_real(value):
            self.cuts[value] = None
        return self._let(UpperSide(value))

    def _complex_part(self, node: Expr) -> Scaled:
        mantissa, exponent = self._scaled(node.args[0], in_complex_value=True)
        if isinstance(node, Re | sympy.re | Im | sympy.im):
            return self._pair(self._parts(mantissa)[isinstance(node, Im | sympy.im)], exponent)
        if isinstance(node, sympy.arg):
            self._note_jump(node, [mantissa])
            return self._pair(sympy.atan2(*reversed(self._parts(self._let(UpperSide(mantissa)))), evaluate=False))
        if isinstance(node, AbsSquared):
            return self._pair(sympy.Add(*(part**2 for part in self._parts(mantissa))), 2 * exponent)
        if isinstance(node, Abs):
            return self._pair(Abs(mantissa, evaluate=False), exponent)
        real, imaginary = self._parts(mantissa)
        return self._pair(Conjugate(mantissa) if real != 0 and imaginary != 0 else real - I * imaginary, exponent)

    def _piecewise(self, node: Expr) -> Scaled:
        pieces = [(self._scaled(value), self._plain(holds)) for value, holds in node.args]
        mantissa = sympy.Piecewise(*((value.mantissa, holds) for value, holds in pieces), evaluate=False)
        if all(value.exponent == 0 for value, _ in pieces):
            return self._pair(mantissa)
        return self._pair(mantissa, sympy.Piecewise(*((one.exponent, holds) for one, holds in pieces), evaluate=False))

    # Functions that grow exponentially

    def _exponential(self, node: Expr) -> Scaled:
        real, imaginary = self._parts(self._plain(node.args[0]))
        return self._pair(cos(imaginary) + I * sin(imaginary), real)

    def _logarithm(self, node: Expr) -> Scaled:
        mantissa, exponent = self._scaled(node.args[0])
        return self._pair(self._let(sympy.log(self._off_axis(mantissa))) + exponent)

    def _inverse_function(self, node: Expr) -> Scaled | None:
        """On a cut SymPy takes the lower side beyond 1, and else the upper. Libraries differ on this."""
        if self._is_real(z := self._plain(node.args[0])):
            return None
        turn, function = (I, _TURNED[node.func]) if node.func in _TURNED else (S.One, node.func)
        z = self._let(UpperSide(self._let(turn * z)))
        self.cuts[self._let(z - 1 if function is sympy.acosh else 1 - z**2)] = None
        value = self._let(function(z, evaluate=False))
        if function is not sympy.acosh:
            x, y = self._parts(z)
            side = routines.choose(x > 1, -1, 1) * (-1 if function is sympy.acos else 1)
            on_cut = self._let(Re(value) + I * self._let(side * Abs(Im(value), evaluate=False)))
            value = self._let(routines.choose(sympy.Eq(y, 0) & (Abs(x, evaluate=False) > 1), on_cut, value))
        return self._pair(value / turn)

    def _sine_or_cosine(self, node: Expr) -> Scaled | None:
        x, y = self._parts(self._plain(node.args[0]))
        if hyperbolic := isinstance(node, sympy.sinh | sympy.cosh):  # sinh u = −i sin iu, and cosh u = cos iu
            x, y = -y, x
        if y == 0 and not hyperbolic:
            return None
        cosh_y = self._let((1 + routines.Decay(y)) / 2) if y != 0 else S.One
        sinh_y, cos_x, sin_x = self._let(cosh_y * tanh(y)), self._let(cos(x)), self._let(sin(x))
        if isinstance(node, cos | sympy.cosh):
            mantissa = cos_x * cosh_y - I * sin_x * sinh_y
        else:
            mantissa = cos_x * sinh_y - I * sin_x * cosh_y if hyperbolic else sin_x * cosh_y + I * cos_x * sinh_y
        return self._pair(mantissa, Abs(y, evaluate=False) if y != 0 else S.Zero)

    def _theta(self, node: Expr) -> Scaled | None:
        index, v, tau, order = (*node.args, S.Zero)[:4]
        across, t = self._parts(self._plain(tau, in_complex_value=False))
        if across != 0:
            return None
        x, y = self._parts(v := self._plain(v))
        t = self._let(routines.Positive(t))
        mantissa = self._let(ScaledTheta(index, v, t, order))
        if y == 0 or x == 0:
            is_imaginary = y != 0 and (int(index == 1) + order) % 2
            mantissa = I * Im(mantissa) if is_imaginary else Re(mantissa)
        return self._pair(mantissa, ThetaExponent(index, v, t))

    # Elliptic integrals

    def _carlson(self, node: Expr) -> Scaled:
        mantissa, exponent = (ScaledRF, RFExponent) if isinstance(node, CarlsonRF) else (ScaledRD, RDExponent)
        values = [part for argument in node.args for part in self._scaled(argument)]
        if all(scale == 0 for scale in values[1::2]):
            return self._pair(node.func(*map(self._off_axis, values[::2]), evaluate=False))
        value = self._let(mantissa(*values))
        if not self._in_complex_value and all(map(self._is_real, values)):
            value = routines.RealOrNaN(value)
        return self._pair(value, exponent(*values))

    def _complete_first_kind(self, node: Expr) -> Scaled:
        (m,) = node.args
        return self._carlson(CarlsonRF(0, m if isinstance(node, EllipticKPrime) else _complement(m), 1))


_Rule = Callable[[ScaledProgram, Expr], Scaled | None]  # None leaves the node as it is, with plain arguments
_RULES: dict[object, _Rule] = {
    sympy.Add: ScaledProgram._sum,
    sympy.Mul: ScaledProgram._product,
    sympy.Pow: ScaledProgram._power,
    sympy.Piecewise: ScaledProgram._piecewise,
    exp: ScaledProgram._exponential,
    sympy.log: ScaledProgram._logarithm,
    JacobiTheta: ScaledProgram._theta,
    **dict.fromkeys([*_ALWAYS_REAL, Conjugate, sympy.conjugate], ScaledProgram._complex_part),
    **dict.fromkeys([sin, cos, sympy.sinh, sympy.cosh], ScaledProgram._sine_or_cosine),
    **dict.fromkeys([*_TURNED, *_TURNED.values(), sympy.acos, sympy.acosh], ScaledProgram._inverse_function),
    **dict.fromkeys([CarlsonRF, CarlsonRD], ScaledProgram._carlson),
    **dict.fromkeys([EllipticKPrime, sympy.elliptic_k], ScaledProgram._complete_first_kind),
}


def _complement(m: Expr) -> Expr:
    """1 − m, with no subtraction if m is the square of a sine, a cosine, a tanh or a sech."""
    if m.is_Pow and m.exp == 2 and m.base.func in _COMPLEMENTS:
        return _COMPLEMENTS[m.base.func](*m.base.args) ** 2
    if m.is_Pow and m.exp == -2 and isinstance(m.base, sympy.cosh):
        return tanh(*m.base.args) ** 2
    return 1 - m


def _is_costly_constant(node: Expr) -> bool:
    """Whether a node is a number with a function in it. That is computed once, and to the last digit."""
    return not node.free_symbols and (node.is_Add or node.has(sympy.Function, sympy.Integral) or not node.is_real)


def _constant(node: Expr) -> Scaled | None:
    (value,), settled = Circuit([], [node]).in_mpmath([], _CONSTANT_BITS)
    if not (settled and mpmath.isfinite(value)):
        return None
    size = mpmath.log(abs(value)) if value else 0
    exponent = int(size) if abs(size) > _LARGEST_PLAIN else 0
    noise = mpmath.ldexp(abs(value), -_CONSTANT_BITS)
    real, imaginary = (
        (Expr._from_mpmath(part, _CONSTANT_BITS) * exp(-exponent)).evalf(20) if abs(part) > noise else S.Zero
        for part in (value.real, value.imag)
    )
    return Scaled(real + I * imaginary, sympy.Integer(exponent))
