"""Instructions as plain Python on floats. For one point that is many times faster than NumPy, and needs no compiler."""

import math
from collections.abc import Callable, Sequence

from electrodekit.symbolic.compiler.instructions import Instructions

_FORMS = {
    **{sign: f"{{0}} {sign} {{1}}" for sign in ("+", "-", "*", "/", "<", "<=", "==", "and", "or")},
    "not": "not {0}",
    "negative": "-{0}",
    "where": "{1} if {0} else {2}",
    "floor": "copysign(floor({0}), {0})",
    "rint": "copysign(round({0}), {0})",
}
_DEEPEST = 20  # brackets within brackets, well below what Python's parser takes

ScalarCode = Callable[[Sequence[float], Sequence[float]], list[float]]


def scalar_code(instructions: Instructions) -> ScalarCode:
    """A function of the uniforms and the variables. It raises, as `math` does, where NumPy would give inf or NaN."""
    uses = [0] * len(instructions.line)
    for place in (*instructions.outputs, *(place for one in instructions.line for place in one.arguments)):
        uses[place] += 1
    texts: list[str] = []
    depths: list[int] = []
    lines = []
    for place, (operation, arguments, source) in enumerate(instructions.line):
        operands = [texts[argument] for argument in arguments]
        if operation == "number":
            text = repr(float.fromhex(str(source)))
        elif not arguments:
            text = f"{operation}s[{source}]"
        else:
            text = _FORMS[operation].format(*operands) if operation in _FORMS else f"{operation}({', '.join(operands)})"
        depth = 1 + max((depths[argument] for argument in arguments), default=0)
        # A value that is used once needs no name, and is not computed in the branch of a choice that is not taken.
        if operation != "number" and (uses[place] > 1 or depth > _DEEPEST):
            lines.append(f"    v{place} = {text}")
            text, depth = f"v{place}", 0
        texts.append(f"({text})")
        depths.append(depth)
    results = ", ".join(texts[place] for place in instructions.outputs)
    namespace = dict(vars(math))
    exec("\n".join(["def at_point(uniforms, variables):", *lines, f"    return [{results}]"]), namespace)
    function: ScalarCode = namespace["at_point"]
    return function
