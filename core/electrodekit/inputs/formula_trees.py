"""SymPy as plain data, so that an archive can hold a formula and give it back without running any code.

A tree is a list of nodes, each of which comes after its arguments. A node is a name and then either an atom's value or
the places of its arguments in the list: 2 x is [["Rational", 2, 1], ["Symbol", "x"], ["Mul", 0, 1]].
"""

import sympy

from electrodekit import symbolic
from electrodekit.symbolic.operations import OPERATIONS

Tree = list[list[object]]

_MOST_NODES = 1_000_000  # with each shared part counted as often as it is used
_DEEPEST = 150  # SymPy recurses through a tree
_CONSTANTS = {
    type(constant).__name__: constant
    for constant in (
        *(sympy.pi, sympy.E, sympy.I, sympy.oo, -sympy.oo, sympy.nan, sympy.EulerGamma, sympy.Catalan),
        *(sympy.true, sympy.false, symbolic.VACUUM_PERMITTIVITY, symbolic.ELEMENTARY_CHARGE, symbolic.FARADAY),
    )
}
_CONTAINERS = (sympy.Tuple, sympy.Sum, sympy.Integral, sympy.functions.elementary.piecewise.ExprCondPair)
_FUNCTIONS: dict[str, type[sympy.Basic]] = {
    function.__name__: function
    for function in (*OPERATIONS, *_CONTAINERS, *(getattr(symbolic, name) for name in symbolic.__all__))
    if isinstance(function, type) and issubclass(function, sympy.Basic) and function is not symbolic.Special
}


def to_tree(expression: sympy.Basic) -> Tree:
    """Raises ValueError with the cause if the expression has a function that `from_tree` does not know."""
    tree: Tree = []
    places: dict[sympy.Basic, int] = {}

    def place(node: sympy.Basic) -> int:
        if node not in places:
            name = type(node).__name__
            if node.is_Atom:
                tree.append(_atom(node))
            elif _FUNCTIONS.get(name) is type(node):
                tree.append([name, *map(place, node.args)])
            elif isinstance(node, symbolic.Special) and str(node) == str(node.args[0]):
                return place(node.args[0])  # a solver's wrapper, which stands for its argument
            else:
                raise ValueError(f"an archive cannot hold the function {name}. Write it in SymPy's own functions")
            places[node] = len(tree) - 1
        return places[node]

    place(expression)
    return tree


def _atom(node: sympy.Basic) -> list[object]:
    if node.is_Symbol:
        return ["Symbol", str(node)]
    if node.is_Rational:
        return ["Rational", int(node.p), int(node.q)]
    if node.is_Float:
        return ["Float", float(node)]
    if type(node).__name__ not in _CONSTANTS:
        raise ValueError(f"an archive cannot hold {node}")
    return [type(node).__name__]


def from_tree(tree: object) -> sympy.Expr:
    """The expression as it was written, with nothing worked out. Raises ValueError with the cause."""
    nodes: list[sympy.Basic] = []
    sizes: list[int] = []
    depths: list[int] = []
    for entry in tree if isinstance(tree, list) else ():
        places: list[int] = []
        match entry:
            case ["Symbol", str(name)]:
                node = sympy.Symbol(name)
            case ["Rational", int(numerator), int(denominator)] if denominator:
                node = sympy.Rational(numerator, denominator)
            case ["Float", float(number)]:
                node = sympy.Float(number)
            case [str(name)] if name in _CONSTANTS:
                node = _CONSTANTS[name]
            case [str(name), *places] if name in _FUNCTIONS and all(_is_place(one, nodes) for one in places):
                node = _applied(_FUNCTIONS[name], [nodes[one] for one in places])
            case _:
                raise ValueError(f"{entry!r:.60} is no known function or number")
        nodes.append(node)
        sizes.append(1 + sum(sizes[one] for one in places))
        depths.append(1 + max((depths[one] for one in places), default=0))
        if sizes[-1] > _MOST_NODES or depths[-1] > _DEEPEST:
            raise ValueError(f"a formula may have {_MOST_NODES} operations, nested {_DEEPEST} deep")
    if not nodes or not isinstance(nodes[-1], sympy.Expr):
        raise ValueError("it is not one expression")
    return nodes[-1]


def _is_place(place: object, nodes: list[sympy.Basic]) -> bool:
    return type(place) is int and 0 <= place < len(nodes)


def _applied(function: type[sympy.Basic], arguments: list[sympy.Basic]) -> sympy.Basic:
    try:
        return function(*arguments) if function in _CONTAINERS else function(*arguments, evaluate=False)
    except (TypeError, IndexError, AttributeError):
        raise ValueError(f"{function.__name__} has the wrong arguments") from None
