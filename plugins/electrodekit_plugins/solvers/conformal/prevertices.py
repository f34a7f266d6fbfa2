"""The parameter with which the reader of a derivation chooses three prevertices. No result depends on it."""

import numbers

import electrodekit as ek

_INFINITE = ("inf", "+inf", "-inf", "oo", "-oo", "infinity", "∞")  # the real axis closes, so all are one point


class ExactNumber(ek.Parameter):
    """A real number that must not be rounded, such as √2. Its value is text: a formula with no names, or "inf"."""

    allowed = 'a number, a formula such as "1 + sqrt(2)", or "inf"'

    def convert(self, value: object) -> str:
        from electrodekit.symbolic import parse_formula

        if isinstance(value, bool) or not (isinstance(value, str | numbers.Real) or hasattr(value, "free_symbols")):
            raise ValueError("it is not a real number")
        text = str(value).strip()
        if text.lower() in _INFINITE:
            return "inf"
        try:
            parse_formula(self.name, text, ())
        except ek.ParameterError:
            raise ValueError("it is not a real number") from None
        return text

    def stand_in(self, value: object) -> object:
        return value  # for `convert` to refuse: the order of symbols on the real axis is not known


PREVERTICES = ek.TableOf(
    "prevertices",
    "for a derivation only, where three of the cell's lettered vertices lie in the half plane",
    default={},
    item=ExactNumber("prevertex", "the image of a vertex on the real axis", example=1),
)
