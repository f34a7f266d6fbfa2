"""What the closed forms need to know of a user's formula: its derivative, whether it jumps, and if it is too long."""

import dataclasses

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

import electrodekit as ek
from electrodekit_plugins.solvers.biot_savart.conventions import ARC, PHI, Patch, varies
from electrodekit_plugins.solvers.biot_savart.outlines.polar_regions import polar_profile
from electrodekit_plugins.solvers.biot_savart.outlines.polygon_sides import Sides

# Whenever SymPy rebuilds a formula it looks for a simpler one, in a time that is exponential in the nesting.
_DEEPEST = 6
_MOST_WORK, _ALWAYS_SHORT = 2000, 50  # for all the sides together, and for each of any number
_STEPWISE = (sympy.atan2, sympy.tan, sympy.cot, sympy.sign, sympy.Heaviside, sympy.floor, sympy.Piecewise)


def refuse_if_long(patch: Patch) -> None:
    most = max(_MOST_WORK / max(len(getattr(patch, "vertices", ())), 1), _ALWAYS_SHORT)
    for name in ("radius", "voltage"):
        formula = getattr(patch, name, None)
        if varies(formula) and (_nesting(formula) > _DEEPEST or _rebuilding_cost(formula) > most):
            raise ek.UnsupportedError(
                f"the formula for {name} is too long, or nests over {_DEEPEST} functions or powers deep"
            )


def _rebuilding_cost(node: Expr) -> int:
    """SymPy compares the arguments of min and max in pairs, and a product's derivative has a product for each."""
    pairs = 5 if isinstance(node, sympy.Min | sympy.Max) else int(node.is_Mul) / 2
    return 1 + int(pairs * len(node.args) ** 2) + sum(map(_rebuilding_cost, node.args))


def _nesting(node: Expr) -> int:
    return max(map(_nesting, node.args), default=0) + bool(node.is_Function or node.is_Pow)


class _Modulus(sympy.Function):  # type: ignore[misc]
    """|x|, for an x that is real."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return 2 * sympy.Heaviside(self.args[0]) - 1


def real_derivative(function: Expr, symbol: Expr) -> Expr:
    """The derivative of a function that is known to be real, though SymPy cannot tell."""
    return sympy.S(function).replace(sympy.Abs, _Modulus).diff(symbol).replace(_Modulus, sympy.Abs)


def is_undefined(formula: object) -> bool:
    """Whether a radius or a voltage varies by a function that is only named, such as V(phi)."""
    return isinstance(formula, Expr) and any(map(varies, formula.atoms(AppliedUndef)))


def may_jump(patch: ek.PolarPatch | ek.PolygonPatch, name: str) -> bool:
    """Whether the formula for the radius or the voltage jumps. While free symbols leave that open, it may.

    So may an undefined voltage. An undefined radius is taken as continuous, since the forms hold its derivative.
    """
    formula = getattr(patch, name)
    if not varies(formula):
        return False
    if name == "voltage" and is_undefined(formula):
        return True
    divisors = [power.base for power in formula.atoms(sympy.Pow) if not power.exp.is_positive]
    # Under a root, a stretch of zeros would make the slope 0/0.
    roots = [
        power for power in formula.atoms(sympy.Pow) if not power.exp.is_Integer and power.has(sympy.Min, sympy.Max)
    ]
    if not any(map(varies, [*formula.atoms(*_STEPWISE), *divisors, *roots])):
        return False
    if formula.free_symbols - {PHI, ARC} or formula.has(AppliedUndef):
        return True
    if isinstance(patch, ek.PolarPatch):
        return polar_profile(dataclasses.replace(ek.PolarPatch(1), **{name: formula})).jumps(name)
    return bool(sympy.Tuple(*patch.vertices).free_symbols) or Sides(patch).voltage_profile().jumps(name)
