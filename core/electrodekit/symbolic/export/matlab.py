"""MATLAB and Octave: one function file, with the helpers as local functions. It works element by element."""

from typing import ClassVar

import numpy as np
import sympy
from sympy import Expr
from sympy.printing.octave import OctaveCodePrinter
from sympy.printing.precedence import PRECEDENCE

from electrodekit.symbolic.elliptic import CarlsonRD, CarlsonRF, CarlsonRJ
from electrodekit.symbolic.export.writing import ELEMENTARY, WRITTEN_BY_HAND, Function, Writer, wrapped
from electrodekit.symbolic.nodes import Conjugate, Im, Re
from electrodekit.symbolic.stable.scaled_forms import is_real

_INDENT = 4 * " "
_BESSEL = (sympy.besselj, sympy.bessely, sympy.besseli, sympy.besselk)
_FUNCTIONS = ELEMENTARY | {sympy.Pow: "sqrt", sympy.Abs: "abs", sympy.floor: "floor", sympy.ceiling: "ceil"}
_FUNCTIONS |= {Re: "real", Im: "imag", Conjugate: "conj"}
_OF_REALS_ONLY = (sympy.atan2, sympy.erf, sympy.erfc, sympy.gamma, CarlsonRJ)
_FUNCTIONS |= {function: function.__name__ for function in (*_BESSEL, *_OF_REALS_ONLY)} | WRITTEN_BY_HAND
# MATLAB would go on in complex numbers outside their real domains, and then compare all elements by their moduli.
_COMPLEX_IF_NEGATIVE = (sympy.Pow, sympy.log, CarlsonRF, CarlsonRD, CarlsonRJ, *_BESSEL)
_COMPLEX_ELSEWHERE = (sympy.asin, sympy.acos, sympy.acosh, sympy.atanh)
_KEYWORDS = """arguments break case catch classdef continue do else elseif end end_try_catch end_unwind_protect
endarguments endclassdef endenumeration endevents endfor endfunction endif endmethods endparfor endproperties endspmd
endswitch endwhile for function global if otherwise parfor persistent return spmd switch try until unwind_protect
unwind_protect_cleanup while nargin nargout varargin varargout"""
_USED = """pi Inf NaN true false any complex error iscolumn isnan isreal max min numel reshape size zeros result grid
shape"""

# Carlson's duplication (DLMF 19.26) brings the arguments together fourfold at each step. Once they agree to 1e-8,
# the integral at their mean is exact to rounding. From the ends of a double's range that takes under 30 steps.
_HELPERS = {
    "carlson_rf": """\
function result = carlson_rf(x, y, z)
% Carlson's elliptic integral R_F, by duplication.
    for n = 1:100
        apart = abs(x - y) + abs(x - z) > 1e-8*abs(x);
        if ~any(apart(:)), break, end
        a = sqrt(x); b = sqrt(y); c = sqrt(z);
        x = (a + b).*(a + c)/4;
        y = (b + c).*(b + a)/4;
        z = (c + a).*(c + b)/4;
    end
    result = 1./sqrt((x + y + z)/3);
    result(apart) = NaN;
end""",
    "carlson_rd": """\
function result = carlson_rd(x, y, z)
% Carlson's elliptic integral R_D, by duplication.
    total = 0;
    for weight = 4.^-(0:99)
        apart = abs(x - y) + abs(x - z) > 1e-8*abs(x);
        if ~any(apart(:)), break, end
        a = sqrt(x); b = sqrt(y); c = sqrt(z);
        total = total + 3*weight./(c.*(c + a).*(c + b));
        x = (a + b).*(a + c)/4;
        y = (b + c).*(b + a)/4;
        z = (c + a).*(c + b)/4;
    end
    result = total + weight./sqrt((x + y + 3*z)/5).^3;
    result(apart) = NaN;
end""",
    "carlson_rj": """\
function result = carlson_rj(x, y, z, p)
% Carlson's elliptic integral R_J for p > 0, by duplication.
    p(p <= 0) = NaN;
    total = 0;
    for weight = 4.^-(0:99)
        apart = abs(x - y) + abs(x - z) + abs(x - p) > 1e-8*abs(x);
        if ~any(apart(:)), break, end
        a = sqrt(x); b = sqrt(y); c = sqrt(z);
        step = a.*b + b.*c + c.*a;
        beta = p.*(p + step).^2;
        total = total + 3*weight*carlson_rf((p.*(a + b + c) + a.*b.*c).^2, beta, beta);
        x = (x + step)/4; y = (y + step)/4; z = (z + step)/4; p = (p + step)/4;
    end
    result = total + weight./sqrt((x + y + z + 2*p)/5).^3;
    result(apart) = NaN;
end""",
    "legendre_p": """\
function result = legendre_p(degree, x, digammas)
% Legendre's function of a degree between -1 and 0, by its series about x = 1 or x = -1.
% digammas is 2 psi(1) - psi(-degree) - psi(1 + degree).
    a = -degree; b = 1 + degree; z = (1 - abs(x))/2;
    z(z < 0) = NaN;
    term = 1; result = 0; logarithmic = 0;
    for n = 0:59
        result = result + term;
        logarithmic = logarithmic + term.*(digammas - log(z));
        term = term.*z*(a + n)*(b + n)/(n + 1)^2;
        digammas = digammas + 2/(n + 1) - 1/(a + n) - 1/(b + n);
    end
    result(x < 0) = sin(pi*a)/pi*logarithmic(x < 0);
end""",
    "smaller": """\
function result = smaller(a, b)
% The smaller of two numbers, or NaN if either is.
    result = min(a, b);
    result(isnan(a) | isnan(b)) = NaN;
end""",
    "larger": """\
function result = larger(a, b)
% The larger of two numbers, or NaN if either is.
    result = max(a, b);
    result(isnan(a) | isnan(b)) = NaN;
end""",
    "upper_side": """\
function result = upper_side(z)
% z, such that on the negative real axis its root or logarithm is that of the upper side.
    result = complex(real(z), imag(z) + 0);
end""",
    "choose": """\
function result = choose(condition, then, other)
% Element by element, the second argument where the first is true, and otherwise the third.
    grid = zeros(size(condition + then + other));
    condition = condition | grid;
    then = then + grid;
    result = other + grid;
    result(condition) = then(condition);
end""",
    "real_or_nan": """\
function result = real_or_nan(z)
% The elements that are real, and NaN for the others.
    result = real(z);
    result(imag(z) ~= 0) = NaN;
end""",
}


class MatlabWriter(Writer, OctaveCodePrinter):  # type: ignore[misc]
    title = "MATLAB"
    reserved = frozenset({*_KEYWORDS.split(), *_USED.split(), *_FUNCTIONS.values(), *_HELPERS})
    functions = _FUNCTIONS
    constants: ClassVar = {sympy.pi: "pi", sympy.I: "1i", sympy.oo: "Inf", -sympy.oo: "-Inf"}
    constants |= {sympy.nan: "NaN", sympy.zoo: "NaN", sympy.true: "true", sympy.false: "false"}
    operators: ClassVar = {sympy.And: "&", sympy.Or: "|", sympy.Not: "~", sympy.Ne: "~=", "/": "./"}

    def _by_hand(self, name: str) -> str:
        """The name of a helper, which is added to the file."""
        for needed in (name, "carlson_rf") if name == "carlson_rj" else (name,):
            self.helpers[needed] = _HELPERS[needed]
        return name

    def function_name(self, node: Expr) -> str | None:
        if isinstance(node, _OF_REALS_ONLY) and not is_real(node, self.real):
            return None
        name = super().function_name(node)
        return self._by_hand(name) if name and name in _HELPERS else name

    def function_call(self, node: Expr) -> str:
        return self._kept_real(super().function_call(node), node)

    def _kept_real(self, text: str, node: Expr) -> str:
        may_be_negative = not all(map(self.is_never_negative, node.args[: 1 if node.is_Pow else None]))
        may_leave = isinstance(node, _COMPLEX_ELSEWHERE) or (isinstance(node, _COMPLEX_IF_NEGATIVE) and may_be_negative)
        return f"{self._by_hand('real_or_nan')}({text})" if may_leave and is_real(node, self.real) else text

    def choice(self, condition: str, then: str, otherwise: str) -> str:
        return f"{self._by_hand('choose')}({condition}, {then}, {otherwise})"

    def power(self, base: Expr, exponent: Expr) -> str:
        text = ".^".join(self.parenthesize(part, PRECEDENCE["Pow"]) for part in (base, exponent))
        return text if exponent.is_Integer else self._kept_real(text, sympy.Pow(base, exponent, evaluate=False))

    def helper(self, function: Function) -> str:
        return _text(function, [], [f"result = {function.results[0]};"])

    def file(self, function: Function, shape: tuple[int, ...]) -> str:
        total = " + ".join(one.name for one in function.parameters) or "0"
        are_real = " && ".join(f"isreal({one.name})" for one in function.parameters)
        opening = [f"if ~({are_real})", "    error('The arguments must be real.');", "end"] if are_real else []
        ending = [f"grid = zeros(size({total}));"]
        if shape:  # MATLAB's arrays are stored by columns
            columns = [function.results[k] for k in np.arange(len(function.results)).reshape(shape).ravel("F")]
            ending += ["shape = size(grid);", "if iscolumn(grid), shape = numel(grid); end"]
            ending += [f"result = zeros(numel(grid), {len(columns)});"]
            ending += [f"result(:, {k}) = reshape(grid + {text}, [], 1);" for k, text in enumerate(columns, 1)]
            ending += [f"result = reshape(result, [shape, {', '.join(map(str, shape))}]);"]
        else:
            ending += [f"result = grid + {function.results[0]};"]
        return "\n\n".join([_text(function, opening, ending), *self.helpers.values()]) + "\n"


def _text(function: Function, opening: list[str], ending: list[str]) -> str:
    statements = [*opening, *(f"{variable.name} = {text};" for variable, text in function.lines), *ending]
    signature = f"function result = {function.name}({', '.join(one.name for one in function.parameters)})"
    return "\n".join(
        [
            wrapped(signature, "", " ..."),
            *(f"% {line}".rstrip() for line in function.comment),
            *(wrapped(statement, _INDENT, " ...") for statement in statements),
            "end",
        ]
    )
