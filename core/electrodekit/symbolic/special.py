"""The base of our SymPy functions: how they are computed, expanded and printed."""

import functools
import pkgutil
from typing import ClassVar

import mpmath
import sympy
from sympy.printing.printer import Printer

from electrodekit.errors import ParameterError, UnsupportedError
from electrodekit.symbolic.expansions import NoPowerSeries, cannot_expand, taylor_polynomial
from electrodekit.symbolic.operations import NodeFunction
from electrodekit.symbolic.precision import to_precision

_ORDERS_TRIED = (0, 2, 4, 8)  # in the search for the first term that is not zero
_HIGHEST_ORDER = 40  # SymPy asks for ever more terms of a difference that it cannot simplify to zero
_DISTANCE = sympy.Dummy("distance", positive=True)


class Special(sympy.Function):  # type: ignore[misc]
    """A SymPy function that knows its own NumPy and mpmath code.

    A subclass works in a `Program`, `ek.lambdify`, `evalf` and `sympy.nsolve`. Given SymPy's `fdiff`, it works in
    `diff`, `series` and `limit` too. Given `_eval_expand_func`, which writes it in other functions, it works in
    `ek.to_code`.

    Attributes
    ----------
    with_numpy : static or class method
        Takes the values of the arguments as arrays that broadcast, and returns an array.
    with_mpmath : static or class method
        The same for mpmath's numbers. A function that only programs use needs none.
    labels : tuple of int
        The places of the arguments that are whole numbers naming a variant, such as the index of a theta function.

    Examples
    --------
    >>> import mpmath, numpy as np
    >>> class Expm1(Special):
    ...     with_numpy = staticmethod(np.expm1)
    ...     with_mpmath = staticmethod(mpmath.expm1)
    >>> Expm1(1).evalf(10)
    1.718281828
    """

    labels: ClassVar[tuple[int, ...]] = ()
    stands_for_its_argument: ClassVar[bool] = False  # true of a function that only changes how its argument is computed
    with_numpy: ClassVar[NodeFunction]
    with_mpmath: ClassVar[NodeFunction | None] = None

    # Numbers

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        return None if self.free_symbols else to_precision(self, prec)

    @classmethod
    def _imp_(cls, *arguments: object) -> object:
        """What `sympy.lambdify` calls. In mpmath a NaN is an error, since `sympy.nsolve` would take it for a root."""
        if cls.with_mpmath is None or not any(isinstance(value, mpmath.mpf | mpmath.mpc) for value in arguments):
            return cls.with_numpy(*arguments)
        if not all(map(mpmath.isfinite, arguments)) or mpmath.isnan(value := cls.with_mpmath(*arguments)):
            raise ParameterError(
                f"{cls.__name__} has no value at {mpmath.nstr(arguments)}. If sympy.nsolve went there, give it two "
                "starting values close to the root, such as (6e-6, 7e-6)."
            )
        return value

    def _mpmathcode(self, printer: Printer) -> str:
        """Constant arguments become mpmath's numbers too, or `_imp_` would compute them in doubles."""
        convert = printer._module_format("mpmath.mpmathify")
        return f"{type(self).__name__}({', '.join(f'{convert}({printer._print(value)})' for value in self.args)})"

    # Series and limits

    @staticmethod
    def _is_continuous_at(*point: sympy.Expr) -> bool:
        """False on a branch cut. Points at which the function is not finite are found without this."""
        return True

    def _near_zero(self, x: sympy.Symbol, order: int) -> sympy.Expr:
        """A simpler expression that equals this one to O(x**order), for small positive x."""
        return taylor_polynomial(self, x, order, self._is_continuous_at)

    def _from_one_side(self, x: sympy.Symbol, order: int, direction: int) -> sympy.Expr:
        """`_near_zero` for a symbol with any assumptions. SymPy's `direction` is −1 from below."""
        side = -1 if direction == -1 or x.is_negative else 1
        # A form that is being expanded already may hold the usual symbol as a constant.
        distance = _DISTANCE if x == _DISTANCE or not self.has(_DISTANCE) else sympy.Dummy(positive=True)
        return _near_zero(self.xreplace({x: side * distance}), distance, order).xreplace({distance: side * x})

    def _eval_nseries(self, x: sympy.Symbol, n: int, logx: sympy.Expr | None, cdir: int = 0) -> sympy.Expr:
        if not self.has(x):
            return self
        if n > _HIGHEST_ORDER:
            raise UnsupportedError(f"A series of {type(self).__name__} is limited to the order {_HIGHEST_ORDER}.")
        return self._from_one_side(x, max(n, 1), cdir)._eval_nseries(x, n, logx, cdir) + sympy.Order(x**n, x)

    def _eval_as_leading_term(self, x: sympy.Symbol, logx: sympy.Expr | None, cdir: int) -> sympy.Expr:
        for order in _ORDERS_TRIED:
            term = self._from_one_side(x, order, cdir).as_leading_term(x, logx=logx, cdir=cdir)
            if term != 0 and (order == 0 or term.as_coeff_exponent(x)[1] < order):
                return term
        raise NoPowerSeries(f"{type(self).__name__} has no leading term here: it vanishes up to the order {order}.")

    def _eval_rewrite_as_tractable(self, *arguments: sympy.Expr, **hints: object) -> None:
        """Gruntz's algorithm, the last resort of `limit`, starts here. It can follow only one moving argument."""
        variable = hints.get("limitvar")
        for function in self.atoms(sympy.Function) if variable is not None else ():
            if sum(argument.has(variable) for argument in function.args) > 1:
                raise cannot_expand(function)

    def _eval_rewrite(self, rule: object, args: object, **hints: object) -> sympy.Expr | None:
        """The function that is asked for may know how. It gets the whole node, since factors rewrite in pairs."""
        return rule._rewritten_from(self) if hasattr(rule, "_rewritten_from") else None

    # Printing

    def _sympyrepr(self, printer: Printer) -> str:
        """A plugin's function is no public name, so `srepr` says where to find it."""
        cls = type(self)
        is_ours = cls.__module__.startswith(f"{__package__}.")
        name = cls.__name__ if is_ours else f"Special._defined_at('{cls.__module__}:{cls.__name__}')"
        return f"{name}({', '.join(map(printer._print, self.args))})"

    _defined_at = staticmethod(pkgutil.resolve_name)

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        name, inside = self.latex_parts(*(printer._print(argument) for argument in self.args))
        if exp is None:
            return rf"{name}\left({inside}\right)"
        return rf"{{{name}}}^{{{exp}}}\left({inside}\right)"

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        """The function's name and what stands in its brackets, in LaTeX, given the LaTeX of its arguments."""
        return rf"\operatorname{{{type(self).__name__}}}", ", ".join(arguments)


@functools.lru_cache(maxsize=1024)
def _near_zero(function: sympy.Expr, x: sympy.Symbol, order: int) -> sympy.Expr:
    """SymPy asks for the same expansion many times over."""
    return function._near_zero(x, order) if isinstance(function, Special) and function.has(x) else function
