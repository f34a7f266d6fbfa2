"""What the closed forms need to know of a user's formula: its derivative, whether it jumps, and if it is too long."""

import dataclasses
from typing import Any

import sympy

import electrodekit as ek
from electrodekit_plugins.solvers.biot_savart.profiles import ARC, PHI, Sides, polar_profile, varies

# Whenever SymPy rebuilds a formula it looks for a simpler one, in a time that is exponential in the nesting.
DEEPEST = 6
_MOST_WORK, _ALWAYS_SHORT = 2000, 50  # for all the sides together, and for each of any number
_STEPWISE = (sympy.atan2, sympy.tan, sympy.cot, sympy.sign, sympy.Heaviside, sympy.floor, sympy.Piecewise)


def refuse_if_long(patch: Any) -> None:
    most = max(_MOST_WORK / max(len(getattr(patch, "vertices", ())), 1), _ALWAYS_SHORT)
    for name in ("radius", "voltage"):
        formula = getattr(patch, name, None)
        if varies(formula) and (_levels(formula) > DEEPEST or _work(formula) > most):
            raise ek.UnsupportedError(
                f"the formula for {name} is too long, or nests over {DEEPEST} functions or powers deep"
            )


def _work(node: Any) -> int:
    """SymPy compares the arguments of min and max in pairs, and a product's derivative has a product for each."""
    pairs = 5 if isinstance(node, sympy.Min | sympy.Max) else int(node.is_Mul) / 2
    return 1 + int(pairs * len(node.args) ** 2) + sum(map(_work, node.args))


def _levels(node: Any) -> int:
    return max(map(_levels, node.args), default=0) + bool(node.is_Function or node.is_Pow)


class _Modulus(sympy.Function):  # type: ignore[misc]
    """|x|, for an x that is real."""

    def fdiff(self, argindex: int = 1) -> Any:
        return 2 * sympy.Heaviside(self.args[0]) - 1


def real_derivative(function: Any, symbol: Any) -> Any:
    """The derivative of a function that is known to be real, though SymPy cannot tell."""
    return function.replace(sympy.Abs, _Modulus).diff(symbol).replace(_Modulus, sympy.Abs)


def may_jump(patch: Any, name: str) -> bool:
    """Whether the formula for the radius or the voltage jumps. While free symbols leave that open, it may."""
    formula: Any = getattr(patch, name)
    if not varies(formula):
        return False
    divisors = [power.base for power in formula.atoms(sympy.Pow) if not power.exp.is_positive]
    # Under a root, a stretch of zeros would make the slope 0/0.
    roots = [
        power for power in formula.atoms(sympy.Pow) if not power.exp.is_Integer and power.has(sympy.Min, sympy.Max)
    ]
    if not any(map(varies, [*formula.atoms(*_STEPWISE), *divisors, *roots])):
        return False
    if formula.free_symbols - {PHI, ARC}:
        return True
    if isinstance(patch, ek.PolarPatch):
        return polar_profile(dataclasses.replace(ek.PolarPatch(1), **{name: formula})).jumps(name)
    return bool(sympy.Tuple(*patch.vertices).free_symbols) or Sides.of(patch).contour_profile(formula).jumps(name)
