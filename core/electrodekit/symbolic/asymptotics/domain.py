"""What an expansion assumes about a form's symbols, and sample values that meet those assumptions.

A form's symbols are plain, and it does not name its geometry. So sizes are taken as positive and coordinates as real,
and the walls of a cell are read from the arguments of its theta functions.
"""

import itertools
import math
import statistics
from collections.abc import Iterator, Sequence

import numpy as np
import sympy

from electrodekit.arrays.types import BoolArray, FloatArray
from electrodekit.errors import ParameterError, UnsupportedError
from electrodekit.symbolic.elliptic import EllipticKPrime
from electrodekit.symbolic.operations import operation_of
from electrodekit.symbolic.theta import JacobiTheta
from electrodekit.symbolic.value_types import NumberArray

SMALL = sympy.Dummy("t", positive=True)  # the variable, or its reciprocal if it tends to infinity
LOG = sympy.Dummy("log", positive=True)  # ln(1/t)

_SAMPLES = 4000
_NARROWEST, _WIDEST = 2.0, 30.0  # sizes differ from the typical one by up to such a factor: the later ones by more
_LARGE_LOG = 1e4 / 7  # so that the highest power of the logarithm decides a coefficient's sign
_NEAR_THE_LIMIT = 1e-9
_ROUNDING = 1e-12
_WAVES = (JacobiTheta, EllipticKPrime, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, sympy.tanh, sympy.exp)


class Domain:
    """A form's symbols with their assumptions, and a fixed list of random valid values for them.

    Attributes
    ----------
    inward, outward : dict
        They replace the caller's symbols by ours, and ours by the caller's.
    typical : float
        A value of t that is comparable with the other sizes.
    """

    def __init__(self, forms: Sequence[sympy.Expr], variable: sympy.Symbol, to_zero: bool) -> None:
        whole = sympy.Tuple(*forms)
        others = sorted(whole.free_symbols - {variable}, key=sympy.default_sort_key)
        ours = {symbol: _with_assumptions(symbol, whole) for symbol in others}
        side = -1 if variable.is_negative else 1
        self.inward = ours | {variable: side * SMALL if to_zero else side / SMALL}
        self.outward = {new: old for old, new in ours.items()} | {SMALL: side * variable ** (1 if to_zero else -1)}
        size = _typical_size(whole)
        self.typical = size if to_zero else 1 / size

        generator = np.random.default_rng(0)
        self._values = {symbol: _draw(symbol, size, generator) for symbol in ours.values()}
        self._values[LOG] = np.full(_SAMPLES, _LARGE_LOG)
        self._values[SMALL] = np.full(_SAMPLES, _NEAR_THE_LIMIT * self.typical)
        valid = self._within_cell(whole.xreplace(self.inward)) & self._in_order()
        if not valid.any():
            raise ParameterError(
                f"This limit of {variable} leaves the valid geometry: an electrode or the point would lie outside its "
                f"bounds. Derive the form with those sizes tied to {variable}, so that they change together."
            )
        self._values = {symbol: values[valid] for symbol, values in self._values.items()}
        self.count = int(valid.sum())
        self._signs: dict[sympy.Expr, FloatArray] = {}

    def point(self, index: int) -> dict[sympy.Symbol, complex]:
        """One sample, with no value for t."""
        return {symbol: values[index].item() for symbol, values in self._values.items() if symbol != SMALL}

    def signs(self, expression: sympy.Expr) -> FloatArray:
        """The sign of a real expression at each sample."""
        if expression not in self._signs:
            self._signs[expression] = np.sign(self.values(expression).real)
        return self._signs[expression]

    def changes_sign(self, expression: sympy.Expr) -> bool:
        """Whether a real expression is positive at some samples and negative at others."""
        if expression.is_number or expression.is_positive or expression.is_negative:
            return False
        signs = self.signs(expression)
        return bool((signs > 0).any() and (signs < 0).any())

    def values(self, expression: sympy.Expr) -> NumberArray:
        """An expression at each sample, in doubles."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(_in_doubles(expression, dict(self._values)), self._values[LOG].shape)

    def _in_order(self) -> BoolArray:
        """A point is below the lid, and an inner size is less than the outer one."""
        named = {str(self.outward.get(ours, "")): self.values(ours) for ours in self._values if ours != SMALL}
        (variable,) = self.outward[SMALL].free_symbols
        named[str(variable)] = self.values(self.inward[variable])
        pairs = [("y", "height"), *((name, name.replace("inner", "outer")) for name in named if "inner" in name)]
        valid = np.full(_SAMPLES, True)
        for lesser, greater in pairs:
            if lesser in named and greater in named:
                valid &= named[lesser].real < named[greater].real
        return valid

    def _within_cell(self, whole: sympy.Basic) -> BoolArray:
        """In θ(πz / 2 width | i height / width), z is a place in the cell, or a sum or difference of two."""
        valid = np.full(_SAMPLES, True)
        places: dict[sympy.Expr, list[FloatArray]] = {}
        for theta in whole.atoms(JacobiTheta):
            index, angle, tau = theta.args[:3]
            if angle.is_number or not angle.has(sympy.pi):
                continue
            z, height = self.values(2 * angle / sympy.pi), self.values(tau).imag
            valid &= np.abs(z.imag) <= height * (1 + _ROUNDING)
            if z.imag.any():
                places.setdefault(tau, []).append(z.real)
            is_one_place = not angle.has(sympy.Add) or (index == 2 and not z.imag.any())
            valid &= np.abs(z.real) <= (1 if is_one_place else 2) + _ROUNDING
        # With no lid, θ₁ is a sine and θ₂ a cosine. Where one in a modulus vanishes, a band or a gap has closed.
        for integral in whole.atoms(EllipticKPrime, sympy.elliptic_k):
            for wave in integral.atoms(sympy.sin, sympy.cos, sympy.tan):
                if wave.has(sympy.pi) and not wave.is_number:
                    z = self.values(2 * wave.args[0] / sympy.pi)
                    valid &= np.abs(z.real) <= (2 if isinstance(wave, sympy.sin) else 1) + _ROUNDING
        for shifted in places.values():  # the point is shifted both ways by the same amounts
            middle = (np.min(shifted, axis=0) + np.max(shifted, axis=0)) / 2
            valid &= np.abs(middle - 0.5) <= 0.5 + _ROUNDING
        return valid


def _with_assumptions(symbol: sympy.Symbol, form: sympy.Basic) -> sympy.Symbol:
    name = str(symbol)
    if symbol.is_positive or symbol.is_nonnegative:
        return sympy.Dummy(name, positive=True, integer=symbol.is_integer)
    if symbol.is_negative:
        return sympy.Dummy(name, negative=True)
    # y is a height above a planar array, but runs along the chip of a surface geometry.
    is_planar = form.has(*_WAVES) and "z" not in map(str, form.free_symbols)
    if name in ("x", "phi") or (name == "y" and not is_planar) or (symbol.is_real and name not in ("y", "z")):
        return sympy.Dummy(name, real=True)
    return sympy.Dummy(name) if name == "voltage" else sympy.Dummy(name, positive=True)


def _draw(symbol: sympy.Symbol, size: float, generator: np.random.Generator) -> NumberArray:
    factors: FloatArray = np.geomspace(_NARROWEST, _WIDEST, _SAMPLES) ** generator.uniform(-1, 1, _SAMPLES)
    if symbol.is_integer:
        return np.ceil(3 * factors)
    if symbol.name == "theta":  # the polar angle of a point above the chip
        return generator.uniform(0, np.pi / 2, _SAMPLES)
    if symbol.name == "phi":
        return generator.uniform(-np.pi, np.pi, _SAMPLES)
    if symbol.is_positive or symbol.is_negative:
        return factors * (size if symbol.is_positive else -size)
    if symbol.is_real:
        return np.asarray(factors * size * generator.choice([-1, 1], _SAMPLES))
    return np.asarray(factors * np.exp(1j * generator.uniform(-np.pi, np.pi, _SAMPLES)))


def _typical_size(form: sympy.Basic) -> float:
    """The value of all symbols at which the terms of sums balance. It is about 1 unless some sizes are numbers."""
    groups = [total.args for total in form.atoms(sympy.Add)]
    groups += [(argument, sympy.S.One) for wave in form.atoms(*_WAVES) for argument in wave.args]
    estimates = [
        (first / second) ** (1 / (other_degree - degree))
        for group in groups
        for (first, degree), (second, other_degree) in itertools.combinations(_monomials(group), 2)
        if degree != other_degree
    ]
    return statistics.median(estimates) if estimates else 1.0


def _monomials(terms: Sequence[sympy.Expr]) -> Iterator[tuple[float, float]]:
    """The size of the number, and the degree, of each term that is a number times powers of symbols."""
    for term in terms:
        number, rest = (
            term.as_independent(*term.free_symbols, as_Add=False) if term.free_symbols else (term, sympy.S.One)
        )
        powers = {} if rest == 1 else rest.as_powers_dict()
        is_monomial = all(base.is_Symbol and power.is_Rational for base, power in powers.items())
        if is_monomial and not number.has(sympy.Function) and 0 < (size := abs(complex(number))) < math.inf:
            yield size, float(sum(powers.values()))


def _in_doubles(node: sympy.Basic, known: dict[sympy.Basic, NumberArray]) -> NumberArray:
    """A node's values, which are added to those `known`. Compiling would cost more than these few samples do."""
    if node not in known:
        if node.is_Atom:
            value = np.asarray(bool(node) if node.is_Boolean else complex(node))
        elif (operation := operation_of(node)) is not None:
            labels = getattr(node, "labels", ())
            value = operation.with_numpy(
                *(int(one) if k in labels else _in_doubles(one, known) for k, one in enumerate(node.args))
            )
        else:
            raise UnsupportedError(f"{node.func} cannot be computed, so its limit cannot be checked.")
        known[node] = np.real(value) if np.iscomplexobj(value) and not np.any(np.imag(value)) else value
    return known[node]
