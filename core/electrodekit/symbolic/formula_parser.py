"""Users' formulas. The text is parsed into a tree, and only whitelisted nodes become SymPy: nothing is ever run."""

import ast
import functools
import operator
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from electrodekit.errors import ParameterError, unknown_name
from electrodekit.symbolic.operations import OPERATIONS

LONGEST_TEXT = 2000
DEEPEST_NESTING = 60
LARGEST_EXPONENT = 100
_DEEPEST_EXACT = 4  # functions within functions, beyond which a number is kept as a double

_IMAGINARY_UNITS = ("i", "j")  # text such as "1+i" is read as a phasor, and never as a formula
_NAMES = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "atan2", "exp", "log", "sqrt")
_FUNCTIONS = {name: getattr(sympy, name) for name in _NAMES} | {"abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max}
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_SPELLINGS = str.maketrans(
    {"^": "**", "φ": "phi", "ϕ": "phi", "π": "pi", "−": "-", "×": "*", "·": "*", "\n": " ", "\r": " "}
)


@functools.lru_cache(maxsize=128)
def _tree(text: str) -> ast.expr:
    if len(text) > LONGEST_TEXT:
        raise ValueError(f"a formula may have {LONGEST_TEXT} characters, and this has {len(text)}")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text.translate(_SPELLINGS).strip(), mode="eval").body
    except (RecursionError, MemoryError):
        raise SyntaxError from None


def reads_as_formula(text: str) -> bool:
    """Whether text has the syntax of a formula, and is more than one number."""
    try:
        tree = _tree(text)
    except SyntaxError:
        return False
    tree = tree.operand if isinstance(tree, ast.UnaryOp) else tree
    return not isinstance(tree, ast.Constant | ast.Tuple) and getattr(tree, "id", "").lower() not in ("inf", "nan")


def formula_text(formula: Any) -> str:
    """A formula as text that has passed the whitelist. Raises ValueError with the cause."""
    if not isinstance(formula, str):
        exact = {number: sympy.Rational(repr(float(number))) for number in formula.atoms(sympy.Float)}
        formula = str(formula.xreplace(exact | {sympy.E: sympy.Symbol("exp(1)")}))
        if "I" in {node.id for node in ast.walk(_tree(formula)) if isinstance(node, ast.Name)}:
            raise ValueError("a formula must be real")
    _build(_tree(formula), None, 0)
    return str(formula).strip()


def parse_formula(name: str, formula: Any, variables: Sequence[str], constants: Mapping[str, Any] | None = None) -> Any:
    """The parameter `name` as SymPy in plain symbols for the `variables`, with the `constants` put in."""
    constants = constants or {}
    if clashes := [word for word in constants if word in (*variables, "pi", *_IMAGINARY_UNITS, *_FUNCTIONS)]:
        meaning = "is the imaginary unit" if clashes[0] in _IMAGINARY_UNITS else "already has a meaning in formulas"
        raise ParameterError(f"constants: {clashes[0]!r} {meaning}. Choose another name.")
    values = {word: sympy.Rational(repr(v)) if isinstance(v, float) else v for word, v in constants.items()}
    values |= {word: sympy.Symbol(word) for word in variables}
    if not isinstance(formula, str):
        return formula.xreplace({symbol: values.get(symbol.name, symbol) for symbol in formula.free_symbols})
    try:
        return _build(_tree(formula), values, 0)
    except ValueError as cause:
        raise ParameterError(f"{name} = {formula!r:.80} will not do: {str(cause).rstrip('.')}.") from None


def _build(node: ast.expr, values: Mapping[str, Any] | None, depth: float) -> Any:
    """With no `values`, any name is a symbol."""
    if depth > DEEPEST_NESTING:
        raise ValueError(f"a formula may nest {DEEPEST_NESTING} levels deep")
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            if number and not 1e-300 < number < 1e300:
                raise ValueError("numbers in a formula lie between 1e-300 and 1e300")
            return sympy.Rational(repr(number))
        case ast.Name(id="pi"):
            return sympy.pi
        case ast.Name(id=name):
            if values is not None and name not in values:
                raise ValueError(f"{unknown_name('name', name, [*values, 'pi'])} Other names go in constants")
            return sympy.Symbol(name) if values is None else values[name]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
            return (-1 if isinstance(sign, ast.USub) else 1) * _build(node.operand, values, depth + 1)
        case ast.BinOp(op=ast.Pow()):
            return _apply(sympy.Pow, [_build(side, values, depth + 1) for side in (node.left, node.right)])
        case ast.BinOp(op=op) if type(op) in _OPERATORS:
            # A long sum leans to the left in the tree, which is no real nesting.
            left, right = _build(node.left, values, depth + 0.25), _build(node.right, values, depth + 1)
            return _checked(_OPERATORS[type(op)](left, right))
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            if (function := _FUNCTIONS.get(name.lower().replace("arc", "a").replace("ln", "log"))) is None:
                raise unknown_name("function", name, _FUNCTIONS)
            counts = range(2, 9) if function in (sympy.Min, sympy.Max) else [2 if function is sympy.atan2 else 1]
            if len(node.args) not in counts:
                raise ValueError(f"{name} does not take {len(node.args)} arguments")
            arguments = [_build(argument, values, depth + 1) for argument in node.args]
            return (
                _apply(sympy.Pow, [*arguments, sympy.S.Half]) if function is sympy.sqrt else _apply(function, arguments)
            )
    raise ValueError(
        f"{ast.unparse(node)!r:.40} is not allowed: a formula has real numbers, names, + - * / ^ and functions"
    )


def _apply(function: Any, arguments: list[Any]) -> Any:
    """SymPy computes exactly, and so for ever if numbers are huge. Doubles go first, to see that they are not."""
    # exp(n log x) is a power too.
    exponent = arguments[-1]
    if function is sympy.Pow and exponent.is_number:
        _check_exponent(exponent)
    elif function in (sympy.Pow, sympy.exp):
        for term in sympy.Add.make_args(exponent):
            if term.has(sympy.log) or (function is sympy.Pow and term.is_number):
                _check_exponent(term.as_coeff_Mul()[0])
    if all(argument.is_number for argument in arguments):
        with np.errstate(all="ignore"):
            value = OPERATIONS[function].with_numpy(*(np.float64(float(argument)) for argument in arguments))
        if np.iscomplexobj(value) or not abs(value) < 1e300:
            raise ValueError("part of it is not finite and real")
        if max(map(_levels, arguments)) >= _DEEPEST_EXACT:
            return _checked(sympy.Rational(repr(float(value))))
    elif function is not sympy.Pow or max(map(_levels, arguments)) >= _DEEPEST_EXACT:
        # SymPy's search for a simpler form takes exponential time in the nesting, and can move a jump.
        return _checked(function(*arguments, evaluate=False))
    return _checked(function(*arguments))


def _levels(expression: Any) -> int:
    """How deep functions and powers nest."""
    return max(map(_levels, expression.args), default=0) + bool(expression.is_Function or expression.is_Pow)


def _check_exponent(exponent: Any) -> None:
    if abs(exponent) > LARGEST_EXPONENT:
        raise ValueError(f"an exponent may be at most {LARGEST_EXPONENT}")


def _checked(expression: Any) -> Any:
    if expression.has(sympy.zoo, sympy.nan, sympy.oo, sympy.I):
        raise ValueError("part of it is not finite and real")
    for power in expression.atoms(sympy.Pow):
        if power.exp.is_Number:
            _check_exponent(power.exp)
    for number in expression.atoms(sympy.Rational):
        if max(number.p.bit_length(), number.q.bit_length()) > 8000 or abs(number) > 1e300:
            raise ValueError("a number in it is too large or too long")
    return expression
