"""C99, with libm and its complex numbers. The helpers are static, and their names start with the function's."""

import re
from typing import ClassVar

import numpy as np
import sympy
from sympy import Expr
from sympy.printing.c import C99CodePrinter

from electrodekit.symbolic.elliptic import CarlsonRJ
from electrodekit.symbolic.export.writing import ELEMENTARY, WRITTEN_BY_HAND, Function, Variable, Writer, wrapped
from electrodekit.symbolic.nodes import Conjugate, Im, Re
from electrodekit.symbolic.stable.scaled_forms import is_real

_INDENT = 4 * " "
_OF_REALS = ELEMENTARY | {sympy.Pow: "sqrt", sympy.Abs: "fabs", sympy.floor: "floor", sympy.ceiling: "ceil"}
_OF_REALS |= {sympy.atan2: "atan2", sympy.erf: "erf", sympy.erfc: "erfc"}
_OF_REALS |= {sympy.gamma: "tgamma", Re: "creal", Im: "cimag"}
_OF_COMPLEX = {function: f"c{name}" for function, name in ELEMENTARY.items()}
_OF_COMPLEX |= {sympy.Pow: "csqrt", sympy.Abs: "cabs", Re: "creal", Im: "cimag", Conjugate: "conj"}
_MACROS = """I complex imaginary NAN INFINITY HUGE HUGE_VAL HUGE_VALF HUGE_VALL MAXFLOAT math_errhandling linux unix
M_E M_LOG2E M_LOG10E M_LN2 M_LN10 M_PI M_PI_2 M_PI_4 M_1_PI M_2_PI M_2_SQRTPI M_SQRT2 M_SQRT1_2 MATH_ERRNO
MATH_ERREXCEPT FP_NAN FP_INFINITE FP_ZERO FP_SUBNORMAL FP_NORMAL FP_ILOGB0 FP_ILOGBNAN FP_FAST_FMA"""
_KEYWORDS = "asm typeof bool true false alignas alignof constexpr nullptr static_assert thread_local"  # of later Cs
_LIBM = """abs acos acosh arg asin asinh atan atan2 atanh cbrt ceil conj copysign cos cosh drem erf erfc exp exp10
exp2 expm1 fabs fdim finite floor fma fmax fmin fmod fpclassify frexp gamma hypot ilogb imag isfinite isinf isnan
isnormal j0 j1 jn ldexp lgamma llrint llround log log10 log1p log2 logb lrint lround modf nan nearbyint nextafter
nexttoward pow proj real remainder remquo rint round scalb scalbln scalbn signbit significand sin sinh sqrt tan tanh
tgamma trunc y0 y1 yn"""

# Carlson's duplication (DLMF 19.26) brings the arguments together fourfold at each step. Once they agree to 1e-8,
# the integral at their mean is exact to rounding. NUMBER, SQRT and ABS stand for the real or the complex kind.
_HELPERS = {
    "carlson_rf": """\
// Carlson's elliptic integral R_F, by duplication.
static NUMBER NAME(NUMBER x, NUMBER y, NUMBER z)
{
    for (int n = 0; ABS(x - y) + ABS(x - z) > 1e-8*ABS(x); n++) {
        if (n == 100) return NAN;
        const NUMBER a = SQRT(x), b = SQRT(y), c = SQRT(z);
        x = (a + b)*(a + c)/4.0;
        y = (b + c)*(b + a)/4.0;
        z = (c + a)*(c + b)/4.0;
    }
    return 1.0/SQRT((x + y + z)/3.0);
}""",
    "carlson_rd": """\
// Carlson's elliptic integral R_D, by duplication.
static NUMBER NAME(NUMBER x, NUMBER y, NUMBER z)
{
    NUMBER sum = 0.0;
    double weight = 1.0;
    for (int n = 0; ABS(x - y) + ABS(x - z) > 1e-8*ABS(x); n++, weight /= 4.0) {
        if (n == 100) return NAN;
        const NUMBER a = SQRT(x), b = SQRT(y), c = SQRT(z);
        sum += 3.0*weight/(c*(c + a)*(c + b));
        x = (a + b)*(a + c)/4.0;
        y = (b + c)*(b + a)/4.0;
        z = (c + a)*(c + b)/4.0;
    }
    const NUMBER mean = (x + y + 3.0*z)/5.0;
    return sum + weight/(mean*SQRT(mean));
}""",
    "carlson_rj": """\
// Carlson's elliptic integral R_J for p > 0, by duplication.
static double NAME(double x, double y, double z, double p)
{
    double sum = 0.0, weight = 1.0;
    if (!(p > 0.0)) return NAN;
    for (int n = 0; fabs(x - y) + fabs(x - z) + fabs(x - p) > 1e-8*x; n++, weight /= 4.0) {
        if (n == 100) return NAN;
        const double a = sqrt(x), b = sqrt(y), c = sqrt(z), step = a*b + b*c + c*a;
        const double alpha = pow(p*(a + b + c) + a*b*c, 2.0), beta = p*pow(p + step, 2.0);
        sum += 3.0*weight*CARLSON_RF(alpha, beta, beta);
        x = (x + step)/4.0;
        y = (y + step)/4.0;
        z = (z + step)/4.0;
        p = (p + step)/4.0;
    }
    return sum + weight/pow((x + y + z + 2.0*p)/5.0, 1.5);
}""",
    "legendre_p": """\
// Legendre's function of a degree between -1 and 0, by its series about x = 1 or x = -1.
// digammas is 2 psi(1) - psi(-degree) - psi(1 + degree).
static double NAME(double degree, double x, double digammas)
{
    const double a = -degree, b = 1.0 + degree, z = (1.0 - fabs(x))/2.0;
    double term = x < 0.0 ? sin(3.141592653589793*a)/3.141592653589793 : 1.0, sum = 0.0;
    if (z < 0.0) return NAN;
    for (int n = 0; n < 60; n++) {
        sum += x < 0.0 ? term*(digammas - log(z)) : term;
        term *= z*(a + n)*(b + n)/((n + 1)*(n + 1));
        digammas += 2.0/(n + 1) - 1.0/(a + n) - 1.0/(b + n);
    }
    return sum;
}""",
    "smaller": """\
// The smaller of two numbers, or NaN if either is.
static double NAME(double a, double b)
{
    return a < b || isnan(a) ? a : b;
}""",
    "larger": """\
// The larger of two numbers, or NaN if either is.
static double NAME(double a, double b)
{
    return a > b || isnan(a) ? a : b;
}""",
    "upper_side": """\
// z, such that on the negative real axis its root or logarithm is that of the upper side.
static double complex NAME(double complex z)
{
    return cimag(z) == 0.0 ? creal(z) : z;
}""",
    "whole_power": """\
// z to the power n > 0, without the rounding errors of cpow.
static double complex NAME(double complex z, int n)
{
    double complex product = z;
    while (--n) product *= z;
    return product;
}""",
}
_LARGEST_WHOLE_POWER = 64


class CWriter(Writer, C99CodePrinter):  # type: ignore[misc]
    title = "C"
    reserved = frozenset({*C99CodePrinter.reserved_words, *_KEYWORDS.split(), *_MACROS.split()})
    reserved |= {*_OF_REALS.values(), *_OF_COMPLEX.values(), "pow", "cpow", "pi", "result"}
    reserved_for_functions = frozenset(
        {"main", *(f"{c}{name}{kind}" for name in _LIBM.split() for c in ("", "c") for kind in ("", "f", "l"))}
    )
    constants: ClassVar = {sympy.pi: "pi", sympy.I: "I", sympy.oo: "INFINITY", -sympy.oo: "-INFINITY"}
    constants |= {sympy.nan: "NAN", sympy.zoo: "NAN", sympy.true: "1", sympy.false: "0"}
    operators: ClassVar = {sympy.And: "&&", sympy.Or: "||", sympy.Not: "!"}

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.math_macros: dict[Expr, str] = {}  # SymPy would write M_PI_2, which is not in C99

    def helper_name(self, stem: str) -> str:
        return f"{self.name}_{stem}"

    def _by_hand(self, stem: str, of_reals: bool = False) -> str:
        """The name of a helper, which is added to the file."""
        name = self.helper_name(f"{stem}_real" if of_reals else stem)
        words = {"NAME": name, "NUMBER": _type(of_reals)}
        words |= {"SQRT": "sqrt", "ABS": "fabs"} if of_reals else {"SQRT": "csqrt", "ABS": "cabs"}
        if "CARLSON_RF" in _HELPERS[stem]:
            words["CARLSON_RF"] = self._by_hand("carlson_rf", of_reals)
        self.helpers[name] = re.sub("|".join(words), lambda word: words[word[0]], _HELPERS[stem])
        return name

    def function_name(self, node: Expr) -> str | None:
        of_reals = all(is_real(argument, self.real) for argument in node.args)
        if (stem := WRITTEN_BY_HAND.get(node.func)) and (of_reals or not isinstance(node, CarlsonRJ)):
            return self._by_hand(stem, of_reals and stem.startswith("carlson"))
        return (_OF_REALS if of_reals else _OF_COMPLEX).get(node.func)

    def whole(self, value: int) -> str:
        return f"{value}.0"

    def choice(self, condition: str, then: str, otherwise: str) -> str:
        return f"({condition} ? {then} : {otherwise})"

    def power(self, base: Expr, exponent: Expr) -> str:
        if is_real(base, self.real) and is_real(exponent, self.real):
            return self.call("pow", base, exponent)
        if exponent.is_Integer and 0 < exponent <= _LARGEST_WHOLE_POWER:
            return f"{self._by_hand('whole_power')}({self._print(base)}, {exponent})"
        return self.call("cpow", base, exponent)

    def helper(self, function: Function) -> str:
        return _text(function, f"static {_type(function.is_real)}", [], [f"return {function.results[0]};"])

    def file(self, function: Function, shape: tuple[int, ...]) -> str:
        kind = _type(function.is_real)
        if shape:
            places = ("".join(f"[{index}]" for index in place) for place in np.ndindex(shape))
            ending = [f"result{place} = {text};" for place, text in zip(places, function.results, strict=True)]
            main = _text(function, "void", [f"{kind} result{''.join(f'[{size}]' for size in shape)}"], ending)
        else:
            main = _text(function, kind, [], [f"return {function.results[0]};"])
        parts = [*self.helpers.values(), main]
        is_complex = re.search(r"\b(complex|I)\b", "".join(parts))
        return "\n\n".join(["#include <complex.h>\n" * bool(is_complex) + "#include <math.h>", *parts]) + "\n"


def _type(is_real: bool) -> str:
    return "double" if is_real else "double complex"


def _declared(variable: Variable) -> str:
    return f"{_type(variable.is_real)} {variable.name}"


def _text(function: Function, returns: str, outputs: list[str], ending: list[str]) -> str:
    statements = [*(f"const {_declared(variable)} = {text};" for variable, text in function.lines), *ending]
    used = set(re.findall(r"\w+", " ".join(statements)))
    opening = [f"const double pi = {np.pi!r};"] if "pi" in used else []
    opening += [f"(void){one.name};" for one in function.parameters if one.name not in used]
    unbroken = [one.replace(" ", "~") for one in (*map(_declared, function.parameters), *outputs)]
    parameters = ", ".join(unbroken) or "void"
    return "\n".join(
        [
            *(f"// {line}".rstrip() for line in function.comment),
            wrapped(f"{returns} {function.name}({parameters})", "").replace("~", " "),
            "{",
            *(wrapped(statement, _INDENT) for statement in [*opening, *statements]),
            "}",
        ]
    )
