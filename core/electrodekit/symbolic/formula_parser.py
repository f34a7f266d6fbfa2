"""Users' formulas. The text is parsed into a tree, and only whitelisted nodes become SymPy: nothing is ever run.

SymPy computes exactly, so a short formula such as 9^9^9 would take for ever. The limits here refuse those at once.
"""

import ast
import functools
import operator
import unicodedata
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from electrodekit.errors import ParameterError, invalid_value, unknown_name
from electrodekit.symbolic.operations import OPERATIONS

LONGEST_TEXT = 2000
DEEPEST_NESTING = 60
LARGEST_EXPONENT = 100
_DEEPEST_EXACT = 4  # functions within functions, beyond which a number is kept as a double
_MOST_EXACT_BITS = 200  # a function or a power of a longer fraction, such as 1e-61, is kept as a double too
_LARGEST_NUMBER = 1e300
_MOST_BITS = 8000  # in a fraction's numerator or denominator: Python prints at most 4300 digits

_Functions = Mapping[str, type[sympy.Expr]]

_IMAGINARY_UNITS = ("i", "j")  # text such as "1+i" is read as a phasor, and never as a formula
_NAMES = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "atan2", "exp", "log", "sqrt")
_FUNCTIONS = {name: getattr(sympy, name) for name in _NAMES} | {"abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max}
_PHASOR_FUNCTIONS = {"re": sympy.re, "im": sympy.im, "arg": sympy.arg, "conj": sympy.conjugate}
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_SPELLINGS = str.maketrans(
    {"^": "**", "φ": "phi", "ϕ": "phi", "π": "pi", "−": "-", "×": "*", "·": "*", "\n": " ", "\r": " "}
)


def _normal(text: str) -> str:
    """A formula or a name in Python's spelling."""
    return text.translate(_SPELLINGS).strip()


def _name(word: str) -> str:
    """A name as the tree holds it. Python's parser takes the micro sign for the Greek μ, for example."""
    return unicodedata.normalize("NFKC", _normal(word))


@functools.lru_cache(maxsize=128)
def _tree(text: str) -> ast.expr | None:
    """The syntax tree, or None if the text has none."""
    if len(text) > LONGEST_TEXT:
        raise ValueError(f"a formula may have {LONGEST_TEXT} characters, and this has {len(text)}")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(_normal(text), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def reads_as_formula(text: str) -> bool:
    """Whether text has the syntax of a formula, and is more than one number."""
    if (tree := _tree(text)) is None:
        return False
    tree = tree.operand if isinstance(tree, ast.UnaryOp) else tree
    return not isinstance(tree, ast.Constant | ast.Tuple) and getattr(tree, "id", "").lower() not in ("inf", "nan")


def formula_text(formula: str | sympy.Expr) -> str:
    """A formula as text that has passed the whitelist. Raises ValueError with the cause."""
    if not isinstance(formula, str):
        if not isinstance(formula, sympy.Expr):
            raise ValueError("it is not one expression")
        if formula.has(sympy.I, sympy.oo, -sympy.oo, sympy.zoo, sympy.nan):
            raise ValueError("a formula must be real and finite")
        exact = {number: sympy.Rational(repr(float(number))) for number in formula.atoms(sympy.Float)}
        formula = str(formula.xreplace(exact | {sympy.E: sympy.Symbol("exp(1)")}))
    _parse(formula, None)
    return formula.strip()


def parse_formula(
    name: str,
    formula: str | sympy.Expr,
    variables: Sequence[str],
    constants: Mapping[str, float | sympy.Expr] | None = None,
) -> sympy.Expr:
    """A user's formula as a SymPy expression, without running any of its text.

    A formula has real numbers, names, pi, + - * / ^ and the functions sin, cos, tan, their inverses, atan2, sinh,
    cosh, tanh, exp, log, sqrt, abs, min and max. Decimals become exact fractions.

    Parameters
    ----------
    name : str
        The parameter that the formula was given for, to name in errors.
    formula : str or sympy.Expr
        The value of a `Formula` parameter. Its numbers are in SI.
    variables : sequence of str
        The names that stay, as symbols with no assumptions.
    constants : mapping, optional
        The values of the other names: numbers in SI, or SymPy.

    Returns
    -------
    sympy.Expr

    Raises
    ------
    ParameterError
        If the text is no formula, has an unknown name, or is too long or too deeply nested.

    Examples
    --------
    >>> from electrodekit.symbolic import parse_formula
    >>> parse_formula("voltage", "a * cos(phi)^2", ["phi"], {"a": 0.5})
    cos(phi)**2/2
    """
    values: dict[str, sympy.Expr] = {}
    for word, value in (constants or {}).items():
        spelt = _name(word)
        if spelt in (*variables, "pi", *_IMAGINARY_UNITS, *_FUNCTIONS, *values):
            meaning = "is the imaginary unit" if spelt in _IMAGINARY_UNITS else "already has a meaning in formulas"
            raise ParameterError(f"constants: {word!r} {meaning}. Choose another name.")
        is_float = isinstance(value, float)
        values[spelt] = sympy.Rational(repr(float(value))) if is_float else sympy.sympify(value, strict=True)
    values |= {word: sympy.Symbol(word) for word in variables}
    if isinstance(formula, sympy.Basic):
        names = {symbol: _name(symbol.name) for symbol in formula.free_symbols}
        return formula.xreplace({symbol: values.get(word, symbol) for symbol, word in names.items()})
    try:
        return _parse(str(formula), values)
    except ValueError as cause:
        raise invalid_value(name, formula, cause) from None


def parse_phasor_formula(text: str, values: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """A formula whose names may be phasors, and so has re, im, arg and conj too. Raises ValueError with the cause."""
    return _parse(text, values, _FUNCTIONS | _PHASOR_FUNCTIONS)


def _parse(text: str, values: Mapping[str, sympy.Expr] | None, functions: _Functions = _FUNCTIONS) -> sympy.Expr:
    """With no `values`, any name is a symbol."""
    if (tree := _tree(text)) is None:
        raise ValueError("it is not a formula. Write products with *, as in 2*pi, and close every bracket")
    try:
        return _build(tree, values, functions, 0)
    except (ArithmeticError, AttributeError, TypeError, RecursionError):  # SymPy's own, as at 1/log(tanh(100))
        raise ValueError("part of it cannot be evaluated as a finite real number") from None


def _build(node: ast.expr, values: Mapping[str, sympy.Expr] | None, functions: _Functions, depth: float) -> sympy.Expr:
    if depth > DEEPEST_NESTING:
        raise ValueError(f"a formula may nest {DEEPEST_NESTING} levels deep")
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            if number and not 1 / _LARGEST_NUMBER < number < _LARGEST_NUMBER:
                raise ValueError("numbers in a formula lie between 1e-300 and 1e300")
            return sympy.Rational(repr(number))
        case ast.Name(id="pi"):
            return sympy.pi
        case ast.Name(id=name):
            if values is not None and name not in values:
                raise ValueError(f"{unknown_name('name', name, [*values, 'pi'])} Other names go in constants")
            return sympy.Symbol(name) if values is None else values[name]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
            return (-1 if isinstance(sign, ast.USub) else 1) * _build(node.operand, values, functions, depth + 1)
        case ast.BinOp(op=ast.Pow()):
            return _apply(sympy.Pow, [_build(side, values, functions, depth + 1) for side in (node.left, node.right)])
        case ast.BinOp(op=op) if type(op) in _OPERATORS:
            # A long sum leans to the left in the tree, which is no real nesting.
            left, right = (
                _build(node.left, values, functions, depth + 0.25),
                _build(node.right, values, functions, depth + 1),
            )
            return _checked(_OPERATORS[type(op)](left, right))
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            if (function := functions.get(name.lower().replace("arc", "a").replace("ln", "log"))) is None:
                raise unknown_name("function", name, functions)
            counts = range(2, 9) if function in (sympy.Min, sympy.Max) else [2 if function is sympy.atan2 else 1]
            if len(node.args) not in counts:
                raise ValueError(f"{name} does not take {len(node.args)} arguments")
            arguments = [_build(argument, values, functions, depth + 1) for argument in node.args]
            return (
                _apply(sympy.Pow, [*arguments, sympy.S.Half]) if function is sympy.sqrt else _apply(function, arguments)
            )
    raise ValueError(
        f"{ast.unparse(node)!r:.40} is not allowed: a formula has real numbers, names, + - * / ^ and functions"
    )


def _apply(function: type[sympy.Expr], arguments: list[sympy.Expr]) -> sympy.Expr:
    """A function or a power of the arguments. Numbers are tried in doubles first, to see that they are not huge."""
    # exp(n log x) is a power too.
    exponent = arguments[-1]
    if function is sympy.Pow and exponent.is_number:
        _check_exponent(exponent)
    elif function in (sympy.Pow, sympy.exp):
        for term in sympy.Add.make_args(exponent):
            if term.has(sympy.log) or (function is sympy.Pow and term.is_number):
                _check_exponent(term.as_coeff_Mul()[0])
    if all(argument.is_number for argument in arguments):
        doubles = [np.float64(float(argument)) for argument in arguments]
        if function in (sympy.Min, sympy.Max):  # SymPy's own comparison searches for an exact proof
            return arguments[int(np.argmin(doubles) if function is sympy.Min else np.argmax(doubles))]
        with np.errstate(all="ignore"):
            value = OPERATIONS[function].with_numpy(*doubles)
        if np.iscomplexobj(value) or not abs(value) < _LARGEST_NUMBER:
            raise ValueError("part of it is not finite and real")
        if max(map(_nesting, arguments)) >= _DEEPEST_EXACT or max(map(_bits, arguments)) > _MOST_EXACT_BITS:
            return _checked(sympy.Rational(repr(float(value))))
    elif function is not sympy.Pow or max(map(_nesting, arguments)) >= _DEEPEST_EXACT:
        # SymPy's search for a simpler form takes exponential time in the nesting, and can move a jump.
        return _checked(function(*arguments, evaluate=False))
    return _checked(function(*arguments))


def _nesting(expression: sympy.Expr) -> int:
    """How deep functions and powers nest."""
    return max(map(_nesting, expression.args), default=0) + bool(expression.is_Function or expression.is_Pow)


def _bits(expression: sympy.Expr) -> int:
    """The length of the longest numerator or denominator."""
    return max((int(max(abs(n.p), n.q)).bit_length() for n in expression.atoms(sympy.Rational)), default=0)


def _check_exponent(exponent: sympy.Expr) -> None:
    if abs(exponent) > LARGEST_EXPONENT:
        raise ValueError(f"an exponent may be at most {LARGEST_EXPONENT}")


def _checked(expression: sympy.Expr) -> sympy.Expr:
    """The expression, if it is finite, real and small enough to work with."""
    if expression.has(sympy.zoo, sympy.nan, sympy.oo, sympy.I):
        raise ValueError("part of it is not finite and real")
    for power in expression.atoms(sympy.Pow):
        if power.exp.is_Number:
            _check_exponent(power.exp)
    if _bits(expression) > _MOST_BITS or any(abs(n) > _LARGEST_NUMBER for n in expression.atoms(sympy.Rational)):
        raise ValueError("a number in it is too large or too long")
    return expression
