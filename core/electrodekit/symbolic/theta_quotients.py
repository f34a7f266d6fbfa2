"""Quotients of theta functions as Jacobi's sn, cn and dn, for `form.rewrite(JacobiSN)`.

With m = θ₂⁴(0) / θ₃⁴(0) and u = 2Kv / π, each of θ₁(v), θ₂(v) and θ₃(v) is θ₄(v) times a constant and sn u, cn u or
dn u (DLMF 22.2.4 to 6). In an elliptic function the θ₄(v) then cancel. Those of v + a and v − a cancel only as a pair,
by the addition formulas (DLMF 20.7.6 to 9), which give back the difference of two values of sn² that papers print.
"""

import itertools
from collections.abc import Sequence

import sympy
from sympy import Expr, I, S, pi

from electrodekit.symbolic.subexpressions import from_the_leaves, subexpressions, written_length
from electrodekit.symbolic.theta import JacobiTheta

_PARAMETER = sympy.Dummy("m")


def in_jacobi_functions(expression: Expr, functions: Sequence[type[Expr]], carlson: type[Expr]) -> Expr:
    """The expression in the `functions` sn, cn and dn. Only the θ of the parameter m, and any left over, stay."""
    lattices = {node.args[2] for node in subexpressions([expression]) if _is_theta(node)}
    for tau in lattices:
        expression = _Lattice(tau, functions, carlson).rewritten(expression)
    return expression


def _is_theta(node: Expr) -> bool:
    return isinstance(node, JacobiTheta) and len(node.args) == 3


def _tidy(v: Expr) -> Expr:
    """One way of writing an argument, so that equal ones are seen to be."""
    real, imaginary = sympy.expand(v).as_independent(I, as_Add=True)
    return sympy.Add(*(sympy.factor(part) for part in (real, imaginary)))


class _Lattice:
    """The functions of one τ. For a rectangle k and k′ are positive, and are held as symbols that say so."""

    def __init__(self, tau: Expr, functions: Sequence[type[Expr]], carlson: type[Expr]) -> None:
        self._tau, self._functions, self._carlson = tau, functions, carlson
        self._root_k, self._root_k_prime, self._theta3 = sympy.symbols("k k' theta", cls=sympy.Dummy, positive=True)
        self._m = (JacobiTheta(2, 0, tau) / JacobiTheta(3, 0, tau)) ** 4
        self._common: dict[Expr, sympy.Dummy] = {}  # θ₄(v) for each v

    def rewritten(self, expression: Expr) -> Expr:
        tau, theta3 = self._tau, JacobiTheta(3, 0, self._tau)
        result = from_the_leaves(self._single)(from_the_leaves(self._pairs)(expression))
        values = {symbol: JacobiTheta(4, v, tau) for v, symbol in self._common.items()}
        values |= {self._root_k: JacobiTheta(2, 0, tau) / theta3, self._root_k_prime: JacobiTheta(4, 0, tau) / theta3}
        # θ₃²(0) = 2K / π
        values[self._theta3] = sympy.sqrt(2 * sympy.elliptic_k(self._m) / pi)
        return result.xreplace(values | {_PARAMETER: self._m})

    def _theta(self, index: int, v: Expr) -> Expr:
        root_k, root_k_prime, v = self._root_k, self._root_k_prime, _tidy(v)
        if v == 0:
            return self._theta3 * (0, root_k, 1, root_k_prime)[index - 1]
        even = -v if v.could_extract_minus_sign() else v
        # θ₄ is positive on the real axis, where the ends of electrodes on the floor put it.
        common = self._common.setdefault(even, sympy.Dummy(positive=True) if not v.has(I) else sympy.Dummy())
        if index == 4:
            return common
        constant = (root_k, root_k / root_k_prime, 1 / root_k_prime)[index - 1]
        return common * constant * self._jacobi(self._functions[index - 1], v)

    def _jacobi(self, function: type[Expr], v: Expr) -> Expr:
        return function(sympy.elliptic_k(_PARAMETER) * _tidy(2 * v / pi), _PARAMETER)

    def _is_ours(self, node: Expr) -> bool:
        return _is_theta(node) and node.args[2] == self._tau

    def _single(self, node: Expr) -> Expr:
        if isinstance(node, self._carlson):  # R_F(λ²x, λ²y, λ²z) = R_F(x, y, z) / λ
            for common in self._common.values():
                if all(one.as_powers_dict().get(common) == 2 for one in node.args):
                    return node.func(*(one / common**2 for one in node.args)) / common
        return self._theta(int(node.args[0]), node.args[1]) if self._is_ours(node) else node

    def _pairs(self, node: Expr) -> Expr:
        """θ(v + a) θ(v − a), and the product of their roots."""
        if not node.is_Mul:
            return node
        powers = {base: power for base, power in node.as_powers_dict().items() if self._is_ours(base)}
        # The arguments that hold the point lie on either side of it.
        moving = [base.args[1] for base in powers if base.args[1].has(I)]
        point = _tidy(sum(moving) / len(moving)) if moving else None
        angles = {_tidy(side * base.args[1]) for base in powers for side in (1, -1)} - {0}
        for first, second in itertools.combinations(sorted(powers, key=sympy.default_sort_key), 2):
            power = powers[first]
            if first.args[0] != second.args[0] or power != powers[second] or power == 0:
                continue
            v, a = (_tidy((first.args[1] + side * second.args[1]) / 2) for side in (1, -1))
            is_shorter = written_length(v * a) <= written_length(first.args[1] * second.args[1])
            if not (v == point if v.has(I) or a.has(I) else is_shorter or {v, a} & angles):
                continue
            if (pair := self._pair(int(first.args[0]), v, a, power)) is not None:
                node *= pair / first**power / second**power
                powers[first] = powers[second] = S.Zero
        return node

    def _pair(self, index: int, v: Expr, a: Expr, power: Expr) -> Expr | None:
        here, there = (
            self._jacobi(self._functions[0], angle) ** 2 for angle in (v, -a if a.could_extract_minus_sign() else a)
        )
        m, k, k_prime = _PARAMETER, self._root_k**2, self._root_k_prime**2
        constant, difference = (
            (k, here - there),
            (k / k_prime, 1 - here - there + m * here * there),
            (1 / k_prime, 1 - m * here - m * there + m * here * there),
            (S.One, 1 - m * here * there),
        )[index - 1]
        common = self._theta(4, v) * self._theta(4, a) / self._theta(4, S.Zero)
        if power.is_integer:
            return (common**2 * constant * difference) ** power
        if index in (2, 3) or a.has(I) or not v.has(I) or not (2 * power).is_integer:
            return None
        # In the cell the difference fills a half plane. A quarter turn keeps its walls off the cut of the root.
        turn = I if index == 1 else -I
        return common ** (2 * power) * constant**power * turn**power * (difference / turn) ** power
