"""An array solved by its Fourier series."""

from collections.abc import Sequence

import sympy

import electrodekit as ek
from electrodekit.symbolic import Conjugate, Im, MirrorSign, Periods, Re
from electrodekit_plugins.solvers.fourier.series import FourierCell


class FourierSolution(ek.PlanarSolution):
    def __init__(self, problem: ek.PlanarProblem) -> None:
        parities = {id(cell): parity for cell, parity in zip(problem.cells, problem.parities, strict=True)}
        super().__init__(problem, lambda cell: FourierCell(cell, parities[id(cell)]))

    def expression(self, quantity: str, exact: ek.PlanarProblem) -> Sequence[sympy.Expr]:
        return [_in_real_series(sympy.S(form)) for form in super().expression(quantity, exact)]


def _in_real_series(form: sympy.Expr) -> sympy.Expr:
    """A form with only the sums that it needs. They are real, and hold for every x with no mirror images."""
    names = {series: sympy.Dummy(real=True) for series in form.atoms(sympy.Sum)}
    form = form.xreplace(names).replace(MirrorSign, lambda *_: 1).replace(Periods, lambda _: 0)
    for ours, plain in ((Conjugate, sympy.conjugate), (Re, sympy.re), (Im, sympy.im)):
        form = form.replace(ours, lambda value, plain=plain: _of_real_symbols(plain, value))
    return form.xreplace({name: series for series, name in names.items()})


def _of_real_symbols(function: type[sympy.Function], value: sympy.Expr) -> sympy.Expr:
    """The real part, say, of a value whose symbols are all real, as sizes and coordinates are."""
    real = {symbol: sympy.Dummy(real=True, nonzero=True) for symbol in value.free_symbols}
    return function(value.xreplace(real)).xreplace({dummy: symbol for symbol, dummy in real.items()})
