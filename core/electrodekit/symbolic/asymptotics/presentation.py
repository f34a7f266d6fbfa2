"""Writes the terms of a series as a reader would print them."""

from collections.abc import Sequence

import mpmath
import numpy as np
import sympy
from sympy.simplify.fu import TR8

from electrodekit.errors import UnsupportedError
from electrodekit.symbolic.asymptotics.algebra import as_argument, distributed, shortened
from electrodekit.symbolic.asymptotics.coefficients import Sample
from electrodekit.symbolic.asymptotics.domain import LOG, SMALL
from electrodekit.symbolic.asymptotics.series import UNIT, Term
from electrodekit.symbolic.elliptic import CarlsonRD, CarlsonRF
from electrodekit.symbolic.mirrors import Fold, MirrorSign, Periods
from electrodekit.symbolic.nodes import AbsSquared, Conjugate
from electrodekit.symbolic.special import Special
from electrodekit.symbolic.theta import JacobiTheta

_SAME = mpmath.mpf(10) ** -60
_SAME_IN_DOUBLES = 1e-7
_DECIMALS = 30
_MOST_TERMS = 250  # a longer coefficient would take too long to shorten
_MOST_GROUPS = 12
_SHORT = 12  # operations, in a formula that is not worth another attempt
_FAMILIES = ((sympy.sin, sympy.cos, sympy.tan, -1), (sympy.sinh, sympy.cosh, sympy.tanh, 1))


def written_out(form: sympy.Expr, terms: Sequence[Term], sample: Sample) -> list[sympy.Expr]:
    """Each of the first terms of a form's series as one short expression in t."""
    formulas = [_without_cancelling_integrals(term.coefficient.formula, sample) for term in terms]
    formulas = [_shortest(_unfolded(formula, sample)) for formula in formulas]
    formulas = [_with_squared_moduli(_with_double_angles(one)) for one in _with_joined_logarithms(formulas)]
    if terms and terms[0].scale == UNIT:
        formulas[0] = _or_as_written(formulas[0], form, sample)
    return [formula * term.scale.formula for formula, term in zip(formulas, terms, strict=True)]


def _is_same(first: sympy.Expr, second: sympy.Expr, sample: Sample) -> bool:
    return bool(abs(sample.value(first) - sample.value(second)) < _SAME * abs(sample.value(first)))


def _or_as_written(limit: sympy.Expr, form: sympy.Expr, sample: Sample) -> sympy.Expr:
    """The addends that hold no t, as they are written, if they are the limit and are shorter."""
    steady = form.as_independent(SMALL, as_Add=True)[0]
    is_same = not limit.has(SMALL) and _is_same(limit, steady, sample)
    return min(limit, steady, key=sympy.count_ops) if is_same else limit


def _shortest(formula: sympy.Expr) -> sympy.Expr:
    """As one fraction, or as one for each group of terms that have the same denominators, integrals or power of π."""

    def denominators(term: sympy.Expr) -> frozenset[sympy.Expr]:
        return frozenset(one.base for one in sympy.Mul.make_args(term) if one.is_Pow and one.base.is_Add)

    def integrals(term: sympy.Expr) -> frozenset[sympy.Expr]:
        return frozenset(one for one in sympy.Mul.make_args(term) if isinstance(one, Special | sympy.elliptic_e))

    def power_of_pi(term: sympy.Expr) -> sympy.Expr:
        return term.as_powers_dict().get(sympy.pi, 0)

    def factor_by_factor(part: sympy.Expr) -> sympy.Expr:
        powers = [one.as_base_exp() for one in sympy.Mul.make_args(shortened(part))]
        return sympy.Mul(*((_shortest_sum(base) if base.is_Add else base) ** power for base, power in powers))

    if len(sympy.Add.make_args(formula)) > _MOST_TERMS:
        return formula
    candidates = [factor_by_factor(formula)]
    if sympy.count_ops(candidates[0]) > _SHORT:
        for key in (denominators, integrals, power_of_pi):
            groups = sympy.sift(sympy.Add.make_args(formula), key).values()
            if 1 < len(groups) <= _MOST_GROUPS:
                candidates.append(
                    sympy.factor_terms(sympy.Add(*(factor_by_factor(sympy.Add(*group)) for group in groups)))
                )
    return min(candidates, key=sympy.count_ops)


def _shortest_sum(total: sympy.Expr) -> sympy.Expr:
    """Shortened, or as one Fourier mode if its products of sines and cosines add up to one."""
    if len(total.args) > _MOST_GROUPS:
        return total
    functions = {function.func for function in total.atoms(sympy.Function)} - {Fold}
    if not functions or functions - {sympy.sin, sympy.cos}:
        return shortened(total)
    modes = distributed(TR8(total)).replace(
        lambda node: isinstance(node, sympy.sin | sympy.cos), lambda node: node.func(as_argument(node.args[0]))
    )
    return shortened(total) if modes.is_Add else modes


def _with_double_angles(formula: sympy.Expr) -> sympy.Expr:
    """sin a cos a as ½ sin 2a, sin a / cos a as tan a, and 1 − 2 sin²a as cos 2a. The same for sinh and cosh."""

    def rewritten(product: sympy.Expr) -> sympy.Expr:
        for odd, even, ratio, sign in _FAMILIES:
            for angle in sorted({wave.args[0] for wave in product.atoms(odd, even)}, key=sympy.default_sort_key):
                sine, cosine, double = odd(angle), even(angle), as_argument(2 * angle)
                powers = product.as_powers_dict()
                if (n := powers.get(sine, 0)) and abs(n) == abs(m := powers.get(cosine, 0)):
                    product *= ((odd(double) / 2 if m == n else ratio(angle)) / sine) ** n / cosine**m
                for total in (1 + 2 * sign * sine**2, 2 * cosine**2 - 1):
                    for side in (1, -1):
                        if (n := powers.get(side * total, 0)) and n == int(n):
                            product *= (side * even(double)) ** n / (side * total) ** n
        return product

    return formula.replace(lambda node: node.is_Mul, rewritten)


def _without_cancelling_integrals(formula: sympy.Expr, sample: Sample) -> sympy.Expr:
    """Without the elliptic integrals that cancel, though only by identities that the algebra does not know."""
    for integral in sorted(formula.atoms(sympy.elliptic_e, CarlsonRD, CarlsonRF), key=sympy.default_sort_key):
        shorter = formula.xreplace({integral: sympy.S.Zero})
        if not shorter.has(sympy.zoo, sympy.nan) and _is_same(formula, shorter, sample):
            formula = shorter
    return formula


def _unfolded(formula: sympy.Expr, sample: Sample) -> sympy.Expr:
    """The formula of the first cell, if it has the array's symmetry by itself, as a Fourier mode does."""
    mirrors = formula.atoms(Fold, MirrorSign, Periods)
    if not mirrors:
        return formula
    plain = formula.xreplace({one: one.func(sympy.S.Half, *one.args[1:]) for one in mirrors if one.func is not Fold})
    plain = plain.replace(Fold, lambda position: position)
    folded_values, plain_values = sample.domain.values(formula), sample.domain.values(plain)
    differs = np.abs(folded_values - plain_values) > _SAME_IN_DOUBLES * np.abs(folded_values)
    if differs.mean() < 0.01:  # doubles lose their digits at a few samples
        return plain
    return formula.replace(
        lambda node: node.is_Pow and isinstance(node.base, MirrorSign), lambda node: node.base ** (node.exp % 2)
    )


def _with_joined_logarithms(formulas: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """ln(1/t) + ln a + 2 ln 2 as ln(4a/t), the same in every term."""
    offset = sympy.S.Zero
    sums = [one for formula in formulas for one in sympy.preorder_traversal(formula) if one.is_Add and one.has(LOG)]
    for total in sums:
        weight = total.coeff(LOG).as_ordered_terms()[0]
        shares = {log: total.coeff(log).coeff(weight.as_coeff_Mul()[1]) for log in total.atoms(sympy.log)}
        if weight.is_Rational:
            shares = {log: total.coeff(log) for log in shares}
        number = weight.as_coeff_Mul()[0]
        offset = sympy.Add(*(share / number * log for log, share in shares.items() if share.is_Rational and number))
        if offset != 0:
            break
    shares = {term.as_coeff_Mul()[1]: term.as_coeff_Mul()[0] for term in sympy.Add.make_args(offset) if term != 0}
    joined = sympy.log(sympy.Mul(*(log.args[0] ** share for log, share in shares.items())) / SMALL)
    shifted = [_shortest(distributed(one.xreplace({LOG: LOG - offset}))) if one.has(LOG) else one for one in formulas]
    return [formula.xreplace({LOG: joined}) for formula in shifted]


def _with_squared_moduli(formula: sympy.Expr) -> sympy.Expr:
    for conjugate in formula.atoms(Conjugate):
        phasor = conjugate.args[0]
        if phasor.is_Symbol and not (paired := formula.subs(conjugate, AbsSquared(phasor) / phasor)).has(1 / phasor):
            formula = paired
    return formula


def without_thetas(expression: sympy.Expr) -> sympy.Expr:
    """With each theta function as a decimal number. One that depends on a symbol has no elementary form."""
    thetas = expression.atoms(JacobiTheta)
    if any(theta.free_symbols for theta in thetas):
        raise UnsupportedError(
            'its coefficients are theta functions of the cell\'s proportions. Derive it with height="inf", take a '
            "limit of the height first, or fix the other sizes to numbers"
        )

    def decimal(node: sympy.Expr) -> sympy.Expr:
        if not node.has(JacobiTheta):
            return node
        if node.is_number:
            return node.evalf(_DECIMALS)
        if node.is_Add or node.is_Mul:
            number, rest = node.as_independent(*node.free_symbols, as_Add=node.is_Add)
            return node.func(decimal(number), *map(decimal, node.func.make_args(rest)))
        return node.func(*map(decimal, node.args))

    return decimal(expression)
