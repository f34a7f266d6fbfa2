"""Python, with NumPy and SciPy. The function broadcasts its arguments, as `ek.lambdify`'s does."""

import keyword
from typing import ClassVar

import sympy
from sympy import Expr
from sympy.printing.numpy import SciPyPrinter
from sympy.printing.precedence import PRECEDENCE

from electrodekit.symbolic.elliptic import CarlsonRD, CarlsonRF, CarlsonRJ
from electrodekit.symbolic.export.writing import ELEMENTARY, WIDTH, Function, Writer, wrapped
from electrodekit.symbolic.nodes import Conjugate, Im, Re
from electrodekit.symbolic.operations import SCIPY_NAMES
from electrodekit.symbolic.stable.routines import UpperSide

_NUMPY = {function: f"arc{name[1:]}" if name[0] == "a" else name for function, name in ELEMENTARY.items()}
_NUMPY |= {sympy.Pow: "sqrt", sympy.Abs: "abs", sympy.floor: "floor", sympy.ceiling: "ceil", sympy.atan2: "arctan2"}
_NUMPY |= {sympy.Min: "minimum", sympy.Max: "maximum", Re: "real", Im: "imag", Conjugate: "conj"}
_SCIPY = {getattr(sympy, name): theirs for name, theirs in SCIPY_NAMES.items()}
_SCIPY |= {CarlsonRF: "elliprf", CarlsonRD: "elliprd", CarlsonRJ: "elliprj"}
_INDENT = 4 * " "

_UPPER_SIDE = '''def _upper_side(z):
    """z as a complex number, whose root or logarithm on the negative real axis is that of the upper side."""
    return z + 0j'''
_REAL_ARRAYS = """def _real_arrays(*values):
    if any(np.iscomplexobj(value) for value in values):
        raise TypeError("The arguments must be real.")
    return [np.asarray(value, float) for value in values]"""


class PythonWriter(Writer, SciPyPrinter):  # type: ignore[misc]
    title, has_legendre = "Python", True
    reserved = frozenset({*keyword.kwlist, "np", "special", "any", "float", "TypeError", "components"})
    functions: ClassVar = {function: f"np.{name}" for function, name in _NUMPY.items()}
    functions |= {function: f"special.{name}" for function, name in _SCIPY.items()} | {UpperSide: "_upper_side"}
    constants: ClassVar = {sympy.pi: "np.pi", sympy.I: "1j", sympy.oo: "np.inf", -sympy.oo: "-np.inf"}
    constants |= {sympy.nan: "np.nan", sympy.zoo: "np.nan", sympy.true: "np.True_", sympy.false: "np.False_"}
    operators: ClassVar = {sympy.And: "&", sympy.Or: "|", sympy.Not: "~"}

    def helper_name(self, stem: str) -> str:
        return f"_{stem}"

    def function_name(self, node: Expr) -> str | None:
        if isinstance(node, UpperSide):
            self.helpers["_upper_side"] = _UPPER_SIDE
        return super().function_name(node)

    def choice(self, condition: str, then: str, otherwise: str) -> str:
        return f"np.where({condition}, {then}, {otherwise})"

    def power(self, base: Expr, exponent: Expr) -> str:
        # A whole number from np.where could overflow, or refuse a negative power.
        if not exponent.is_Number:
            return self.call("np.float_power", base, exponent)
        return "**".join(self.parenthesize(part, PRECEDENCE["Pow"]) for part in (base, exponent))

    def helper(self, function: Function) -> str:
        return "\n".join([*_opening(function), *_assignments(function), _statement("return", function.results[0])])

    def file(self, function: Function, shape: tuple[int, ...]) -> str:
        names = [one.name for one in function.parameters]
        lines = ['@np.errstate(all="ignore")  # a branch that is not taken may overflow', *_opening(function)]
        if names:
            lines.append(wrapped(f"[{', '.join(names)}] = _real_arrays({', '.join(names)})", _INDENT))
            self.helpers["_real_arrays"] = _REAL_ARRAYS
        lines += _assignments(function)
        lines.append(wrapped(f"components = np.broadcast_arrays({', '.join([*function.results, *names])})", _INDENT))
        if shape:
            lines.append(
                f"    return np.stack(components[:{len(function.results)}], -1).reshape(components[0].shape + {shape})"
            )
        else:
            lines.append("    return components[0] * 1.0")
        parts = ["\n".join(lines), *self.helpers.values()]
        imports = "import numpy as np" + ("\nfrom scipy import special" if "special." in "".join(parts) else "")
        return "\n\n\n".join([imports, *parts]) + "\n"


def _opening(function: Function) -> list[str]:
    first, *others = function.comment
    docstring = [f'"""{first}', *others, '"""'] if others else [f'"""{first}"""']
    signature = wrapped(f"def {function.name}({', '.join(one.name for one in function.parameters)}):", "")
    return [signature, *((_INDENT + line).rstrip() for line in docstring)]


def _assignments(function: Function) -> list[str]:
    return [_statement(f"{variable.name} =", text) for variable, text in function.lines]


def _statement(start: str, value: str) -> str:
    line = f"{_INDENT}{start} {value}"
    return line if len(line) <= WIDTH else wrapped(f"{start} ({value})", _INDENT)
