"""`ek.derive` and `ek.derivation`: closed forms in which the parameters that are not fixed stay as symbols."""

import contextlib
import itertools
import math
from collections.abc import Collection, Mapping
from typing import Any

import sympy

from electrodekit.errors import ParameterError, UnsupportedError, UsageError
from electrodekit.inputs.compound_parameters import Formula, holds_symbols
from electrodekit.inputs.coordinates import CARTESIAN, SPHERICAL
from electrodekit.inputs.parameters import REQUIRED, Number, Parameter, Size, Voltage
from electrodekit.models.closed_forms import ClosedForms
from electrodekit.models.exact_values import exact_values
from electrodekit.models.fixed_coordinates import at_fixed_coordinates, in_real_terms
from electrodekit.models.interface import Model
from electrodekit.models.keywords import Keywords
from electrodekit.models.solving import build_problem
from electrodekit.models.symbol_ranges import assumptions, matching_values, size_inequalities
from electrodekit.models.typed_formulas import with_formulas_read
from electrodekit.symbolic import Derivation
from electrodekit.symbolic.fixed_defaults import remember_defaults

_MOST_TRIALS = 250  # of scalings of the free sizes, for each fixed one


def derive(geometry: str, quantity: str, /, solver: str | None = None, **fixed: object) -> sympy.Expr:
    """A quantity's closed form, in symbols named after the parameters and coordinates.

    The symbols are in SI and carry no assumptions, so `sympy.Symbol("gap")` is the one in the result. A form holds
    for valid sizes and inside the domain; unlike a model, it does not check that.

    Parameters
    ----------
    geometry, quantity : str
    solver : str, optional
    **fixed
        Parameters to fix, to numbers (with or without units) or to SymPy. The voltage, and each number that has no
        default, otherwise stays a symbol. The others take their defaults. A size may be a formula in the others,
        as `gap="2 * width"`.

        The coordinates `x`, `y` and `z`, or in three dimensions `r`, `theta` and `phi`, can be fixed in the same way.
        The form is then reduced, taking sizes as positive and the point as real and in the domain. A vector keeps
        its components. A parameter that has a coordinate's name wins.

    Returns
    -------
    SymPy expression
        A Matrix for a vector or a matrix. `ek.lambdify` turns it into a NumPy function.

    Examples
    --------
    >>> ek.derive("five_wire", "ion_height").free_symbols == set(sympy.symbols("ground_width rf_width"))
    True
    >>> R = sympy.Symbol("R")
    >>> ek.derive("disc", "field", radius=R, voltage=1, x=0, y=0)[2]
    R**2/(R**2 + z**2)**(3/2)
    """
    keywords = Keywords(geometry, solver)
    parameters = with_formulas_read(keywords, fixed)
    point = {key: parameters.pop(key) for key in CARTESIAN + SPHERICAL if key in fixed and key not in keywords.names}
    # In x = width / 2 the caller's symbol is the parameter of that name, whatever its assumptions.
    for symbol in (one for value in point.values() for one in getattr(value, "free_symbols", ())):
        if symbol.name in keywords.slots and _stays_a_symbol(keywords.slots[symbol.name]):
            parameters.setdefault(symbol.name, symbol)
    forms = _closed_forms(keywords, parameters)
    given = {slot for key in parameters for slot in keywords.resolve(key)[0]}
    _refuse_examples(keywords, forms.numerical._values, given, forms.numerical.solver)
    if not forms.numerical._find(quantity)[0].pointwise:
        if point:
            raise UsageError(f"{quantity} does not depend on position. Leave out {', '.join(point)}.")
        form = forms.expression(quantity)
    elif point:
        form = forms.expression(quantity, lambda components: at_fixed_coordinates(forms, components, point))
    else:
        form = forms.expression(quantity, lambda components: in_real_terms(forms, components))
    defaults = {
        keywords.keyword(slot): one.default
        for slot, one in keywords.slots.items()
        if isinstance(one, Number) and slot not in given
        if (one.default is not REQUIRED and not keywords.owner(slot) if one.structural else not _stays_a_symbol(one))
    }
    # With this, `ek.lambdify` can warn of an argument that the form has fixed at its default.
    remember_defaults(
        form, defaults, lambda key: derive(geometry, quantity, solver, **fixed | {key: sympy.Symbol(key)})
    )
    return form


def derivation(geometry: str, /, solver: str | None = None, **fixed: object) -> Derivation:
    """The steps that lead to a geometry's closed forms.

    Parameters
    ----------
    geometry : str
    solver : str, optional
    **fixed
        Parameters to fix, as for `ek.derive`.

    Returns
    -------
    Derivation
        A sequence of steps. It prints as text, displays as mathematics in Jupyter, and has `latex()` and `markdown()`.

    Examples
    --------
    >>> [step.title for step in ek.derivation("cell")][-2:]
    ['Potential and field', 'Flux']
    """
    keywords = Keywords(geometry, solver)
    return _closed_forms(keywords, with_formulas_read(keywords, fixed)).derivation()


def _closed_forms(keywords: Keywords, fixed: Mapping[str, object]) -> ClosedForms:
    """The geometry at its example values, changed by the numbers in `fixed`, with the symbols that replace them."""
    symbolic = {key: value for key, value in fixed.items() if holds_symbols(value)}
    numbers = {key: value for key, value in fixed.items() if key not in symbolic}
    for key, value in symbolic.items():
        if isinstance(size := keywords.declaration(key), Size) and getattr(value, "is_positive", None) is False:
            raise ParameterError(f"Invalid {key} {value}: it is never positive. Give {size.allowed}.")
        if (stand_in := keywords.declaration(key).stand_in(value)) is not None:
            numbers[key] = stand_in
    examples = keywords.examples()
    values = keywords.read(numbers, examples)
    exact = exact_values(keywords, values, fixed)
    whole = {slot for slots, path in map(keywords.resolve, fixed) if not path for slot in slots}
    adjustable = {slot for key in symbolic for slot in keywords.resolve(key)[0]}
    for slot, parameter in keywords.slots.items():
        if slot not in whole and _stays_a_symbol(parameter) and keywords.source(exact, slot) == slot:
            exact[slot] = sympy.Symbol(keywords.keyword(slot))
            adjustable.add(slot)
    valid = _valid_values(keywords, values, examples, adjustable)
    forms = ClosedForms(Model(keywords, _with_ties(keywords, valid, exact)), exact)
    if symbolic:
        _refuse_impossible_ties(forms, symbolic)
    return forms


def _refuse_impossible_ties(forms: ClosedForms, symbolic: Mapping[str, object]) -> None:
    """An anode that is twice as wide as its cell is no valid geometry, whatever the width."""
    numbers = forms.symbolic_numbers()
    positive = {symbol: sympy.Dummy(**known) for symbol, known in assumptions(numbers).items()}
    with contextlib.suppress(UnsupportedError):  # which is reported when a form is asked for
        for length in size_inequalities(numbers, forms.numerical.problem, forms.problem()):
            if length.xreplace(positive).is_negative:
                listed = ", ".join(f"{key} = {value}" for key, value in symbolic.items())
                raise ParameterError(f"No geometry has {listed}: one of its lengths would be {length}.")


def _with_ties(keywords: Keywords, values: dict[str, object], exact: Mapping[str, object]) -> dict[str, object]:
    """`values`, changed to obey relations such as gap = width in `exact`, since equal sizes may make another shape."""
    sizes = {
        p.name: value
        for p in keywords.geometry.parameters
        if isinstance(p, Size) and isinstance(value := exact.get(p.name), sympy.Expr) and value.free_symbols
    }
    symbols = matching_values([(value, values[name]) for name, value in sizes.items()])
    tied = {
        name: float(number)
        for name, value in sizes.items()
        if (number := value.xreplace(symbols)).is_positive and number.is_number
    }
    try:
        build_problem(keywords, values | tied)
    except ParameterError:
        return values
    return values | tied


def _stays_a_symbol(parameter: Parameter) -> bool:
    if isinstance(parameter.number if isinstance(parameter, Formula) else parameter, Voltage):
        return parameter.default is not None
    return isinstance(parameter, Number) and parameter.default is REQUIRED and not parameter.structural


def _valid_values(
    keywords: Keywords, values: dict[str, Any], examples: Mapping[str, float], adjustable: Collection[str]
) -> dict[str, object]:
    """`values`, with the adjustable sizes scaled until they suit the fixed ones. If none do, it is an error.

    With a 1 m anode fixed, say, the example width of 100 µm would be no valid cell.
    """
    sizes = [p.name for p in keywords.geometry.parameters if p.unit == "m" and isinstance(values.get(p.name), float)]
    free = [name for name in sizes if name in adjustable]
    scales = [values[n] / examples[n] for n in sizes if n not in free and examples.get(n) and 0 < values[n] < math.inf]
    proportions = itertools.islice(itertools.product((1, 1e3, 1e-3), repeat=len(free)), _MOST_TRIALS)
    faults = []
    for scale, factors in itertools.product([1, *scales], proportions):
        trial = values | {name: values[name] * scale * factor for name, factor in zip(free, factors, strict=True)}
        try:
            build_problem(keywords, trial)
        except ParameterError as fault:
            faults.append(fault)
        else:
            return trial
    raise faults[0]


def _refuse_examples(keywords: Keywords, values: Mapping[str, object], given: set[str], solver: str) -> None:
    """A parameter that can be no symbol, such as an outline, must be given: its example must not stand for it."""
    given = given | {slot for slot, example in keywords.examples().items() if values[slot] != example}  # from a file
    for slot, parameter in keywords.slots.items():
        needed = keywords.owner(slot) in ("", solver) and parameter.default is REQUIRED
        if needed and slot not in given and not _stays_a_symbol(parameter):
            raise UsageError(
                f"A closed form of {keywords.geometry.name} depends on its {parameter.name}: give it, such as "
                f"{parameter.example!r}."
            )
