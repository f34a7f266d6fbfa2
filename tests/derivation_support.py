"""Works through a derivation as a reader would, by putting each definition into the later ones."""

import numpy as np
import sympy
from scipy.integrate import quad
from sympy.core.function import AppliedUndef

DIGITS, TERMS = 25, 60


def equations(derivation):
    return [equation for step in derivation for equation in step.equations]


def defines(left):
    return left.is_Symbol or (isinstance(left, AppliedUndef) and all(argument.is_Symbol for argument in left.args))


class Reader:
    """`values` are those of the parameters and coordinates, by name. `reader["G"]` is then a number."""

    def __init__(self, derivation, **values):
        self.equations = equations(derivation)
        names = [left.name for left, _ in self.equations if defines(left)]
        assert len(names) == len(set(names)), "a name is defined twice"
        assert not set(names) & set(values), "a parameter or a coordinate is defined"
        self.definitions = {left.name: (left, right) for left, right in self.equations if defines(left)}
        self._values = {name: sympy.nsimplify(value, rational=True) for name, value in values.items()}

    def undefined(self):
        """The names that are used, but are neither defined, nor given, nor the variable of a function."""
        variables = {str(argument) for left, _ in self.definitions.values() for argument in left.args}
        used = {
            node.name
            for equation in self.equations
            for side in equation
            for node in side.free_symbols | side.atoms(AppliedUndef)
        }
        return used - variables - set(self.definitions) - set(self._values)

    def written_out(self, expression, keep=()):
        """With every function and symbol replaced by its definition or its value, but for the names to `keep`."""
        while calls := {call for call in expression.atoms(AppliedUndef) if call.name in self.definitions}:
            expression = expression.xreplace(
                {
                    call: sympy.Lambda(self.definitions[call.name][0].args, self.definitions[call.name][1])(*call.args)
                    for call in calls
                }
            )
        known = [symbol for symbol in expression.free_symbols if symbol.name in {*self.definitions, *self._values}]
        values = {symbol: self._value(symbol.name) for symbol in known if symbol.name not in keep}
        slopes = {one: one.doit(deep=False) for one in expression.atoms(sympy.Derivative)}
        return expression.xreplace(slopes).xreplace(values)

    def _value(self, name):
        if name not in self._values:
            self._values[name] = number(self.written_out(self.definitions[name][1]))
        return self._values[name]

    def __getitem__(self, name):
        value = self._value(name)
        return np.array(value, complex).ravel() if value.is_Matrix else complex(value)


def number(expression):
    """An expression with no symbols left. Integrals and sums are taken in doubles, the sums to `TERMS` terms."""

    def summed(series):
        ((index, first, last),) = series.limits
        if series.free_symbols:
            return sum(series.function.xreplace({index: sympy.S(n)}) for n in range(first, min(last, TERMS) + 1))
        if series.function.has(sympy.Integral, sympy.gegenbauer, sympy.binomial):
            return sum(
                number(series.function.xreplace({index: sympy.S(n)})) for n in range(first, min(last, TERMS) + 1)
            )
        return sympy.lambdify(index, series.function)(np.arange(first, min(last, TERMS) + 1, dtype=float)).sum()

    def integrated(integral):
        *inner, (variable, low, high) = integral.limits
        integrand = sympy.lambdify([limit[0] for limit in integral.limits], integral.function, "math", cse=True)
        if not inner:
            return quad(integrand, low, high, epsabs=1e-13, limit=200)[0]
        ends = sympy.lambdify(variable, inner[0][1:], "math")
        return quad(lambda outer: quad(integrand, *ends(outer), args=(outer,))[0], low, high, epsabs=1e-12, limit=200)[
            0
        ]

    for kind, value in ((sympy.Sum, summed), (sympy.Integral, integrated)):
        expression = expression.xreplace({one: sympy.sympify(value(one)) for one in expression.atoms(kind)})
    return expression.evalf(DIGITS)
