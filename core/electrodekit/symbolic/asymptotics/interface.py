"""The public function: it checks its arguments, and takes the form to and from symbols with assumptions."""

import numbers
from collections.abc import Sequence

import mpmath
import sympy

from electrodekit.errors import ParameterError, UnsupportedError, invalid_value, unknown_name
from electrodekit.symbolic.asymptotics.cases import Cases
from electrodekit.symbolic.asymptotics.coefficients import DIGITS
from electrodekit.symbolic.asymptotics.domain import SMALL, Domain
from electrodekit.symbolic.asymptotics.expander import Expander
from electrodekit.symbolic.asymptotics.presentation import without_thetas
from electrodekit.symbolic.mirrors import MirrorSign
from electrodekit.symbolic.precision import _MPMATH_LOCK
from electrodekit.symbolic.special import Special

_HIGHEST_ORDER = 8
_LIMITS = {0: True, sympy.oo: False, float("inf"): False, "inf": False}  # whether each is zero


def asymptotic(
    form: sympy.Expr | sympy.MatrixBase, name: str | sympy.Symbol, limit: object, order: int = 1
) -> sympy.Expr | sympy.MatrixBase:
    """The first terms of a closed form as one parameter or coordinate tends to 0 or to infinity.

    Sizes are taken as positive, and coordinates as real and in the domain. The result is tested against the form at
    high precision before it is returned.

    Parameters
    ----------
    form : a SymPy expression or matrix
        Such as the result of `ek.derive`. Each component of a matrix is expanded by itself.
    name : str or sympy.Symbol
        The symbol that changes. The others stay as they are.
    limit : 0 or sympy.oo
        0 is approached from above.
    order : int, from 1 to 8
        The number of terms. A term is one power or exponential with its logarithms: A ln(1/g) + B is one.

    Returns
    -------
    a SymPy expression or matrix
        In the form's own symbols and unit, with no theta function or `Order`. It is a `Piecewise` if the terms depend
        on which of two sizes is larger, and has fewer terms than `order` if those are exact.

    Raises
    ------
    ParameterError
        If the limit leaves the valid geometry, as y → ∞ does under a lid.
    UnsupportedError
        If the form has no such expansion, or it cannot be found. The message says why.

    Examples
    --------
    >>> import sympy
    >>> import electrodekit as ek
    >>> ek.asymptotic(ek.derive("cell", "conductance"), "height", 0, order=2)
    anode_width/height + 2*log(2)/pi
    >>> ek.asymptotic(ek.derive("disc", "potential"), "z", sympy.oo)
    radius**2*voltage/(2*z**2)
    """
    if not isinstance(form, sympy.Expr | sympy.MatrixBase | sympy.NDimArray):
        raise invalid_value("form", form, "", "a SymPy expression or matrix, such as the result of ek.derive")
    if isinstance(limit, bool) or not isinstance(limit, str | numbers.Real | sympy.Expr) or limit not in _LIMITS:
        raise invalid_value("limit", limit, "", "0 or sympy.oo. For another, substitute value + d and let d tend to 0")
    if isinstance(order, bool) or not isinstance(order, numbers.Integral) or not 1 <= order <= _HIGHEST_ORDER:
        raise invalid_value("order", order, "", f"a whole number from 1 to {_HIGHEST_ORDER}")
    if not form.free_symbols:
        return form
    variable, to_zero = _variable(form, name), _LIMITS[limit]
    is_array = isinstance(form, sympy.MatrixBase | sympy.NDimArray)
    components = sympy.flatten(form.tolist()) if is_array else [form]
    try:
        with _MPMATH_LOCK, mpmath.workdps(DIGITS):
            results = _expanded(components, variable, to_zero, int(order))
    except UnsupportedError as reason:
        target = "0" if to_zero else "infinity"
        raise UnsupportedError(
            f"The form cannot be expanded as {variable} tends to {target}: {str(reason).rstrip('.')}."
        ) from None
    return form.applyfunc(results.__getitem__) if is_array else results[form]


def _variable(form: sympy.Basic, name: object) -> sympy.Symbol:
    if isinstance(name, sympy.Symbol) and name in form.free_symbols:
        return name
    if not isinstance(name, str | sympy.Symbol):
        raise invalid_value("name", name, "", "a symbol of the form, or its name")
    matches = [symbol for symbol in form.free_symbols if symbol.name == str(name)]
    if not matches:
        raise unknown_name("symbol of the form", str(name), sorted(map(str, form.free_symbols)))
    if len(matches) > 1:
        raise ParameterError(f"The form has {len(matches)} different symbols called {name}. Replace them with one.")
    return matches[0]


def _expanded(
    components: Sequence[sympy.Expr], variable: sympy.Symbol, to_zero: bool, order: int
) -> dict[sympy.Expr, sympy.Expr]:
    """Each component's expansion. A factor that does not change is kept as it is written."""
    split = {one: one.as_independent(variable, MirrorSign, as_Add=False) for one in components if one.has(variable)}
    moving = {one: _exact(rest) for one, (_, rest) in split.items()}
    domain = Domain(list(moving.values()), variable, to_zero)
    expanders: dict[tuple[int, int], Expander] = {}
    results = {one: one for one in components}
    expansions = {
        rest: Cases(rest.xreplace(domain.inward), domain, order, expanders).joined().xreplace(domain.outward)
        for rest in dict.fromkeys(moving.values())
    }
    results |= {one: factor * expansions[moving[one]] for one, (factor, _) in split.items()}
    return {one: without_thetas(result) for one, result in results.items()}


def _exact(form: sympy.Expr) -> sympy.Expr:
    """With decimals as fractions, and without the wrappers that only tell `evalf` to be careful."""
    if form.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo) and not form.has(sympy.Sum, sympy.Integral):
        raise UnsupportedError('it is not finite. For an infinite size, derive it with that size fixed at "inf"')
    if unevaluated := form.atoms(sympy.Sum, sympy.Integral, sympy.Derivative, sympy.core.function.AppliedUndef):
        raise UnsupportedError(f"it holds an unevaluated {unevaluated.pop().func.__name__}. Give a closed form")
    form = form.replace(
        lambda node: isinstance(node, Special) and len(node.args) == 1 and node.func(SMALL) == SMALL,
        lambda node: node.args[0],
    )
    return form.xreplace({number: sympy.Rational(str(number)) for number in form.atoms(sympy.Float)})
