"""What users and physics call: `ek.model`, the Model that it returns, and the Context that physics is given.

A model's state is in `solved_geometry.py`, its numbers come from `evaluation.py`, and its SymPy from `closed_forms.py`.
"""

import html
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial, update_wrapper
from typing import TYPE_CHECKING, Any, cast

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.hooks.declarations import Physics
from electrodekit.hooks.registry import installed
from electrodekit.models.catalogue import Entry
from electrodekit.models.evaluation import NumericalModel
from electrodekit.models.keywords import Keywords
from electrodekit.problems.base import Problem
from electrodekit.solutions.quantities import Quantity

if TYPE_CHECKING:
    import sympy

    from electrodekit.symbolic import Derivation


def model(geometry: str, /, solver: str | None = None, **parameters: object) -> "Model":
    """Solve a geometry.

    Parameters
    ----------
    geometry : str
        Its name. `electrodekit list` shows them all, and `electrodekit describe NAME` its parameters.
    solver : str, optional
        By default, the first exact solver that takes the problem.
    **parameters
        Values for the geometry, the solver and any physics. Bare numbers are SI; text and pint quantities may carry
        a unit. A dotted key, such as "voltages.dc", reaches a part of a parameter. `backend="numpy"` or `"numba"`
        forces the code that runs; by default only a large job is compiled.

    Returns
    -------
    Model

    Examples
    --------
    >>> array = ek.model("dep", width="20 um", gap="20 um", height="inf")
    >>> print(array.evaluate("conductance").round(12))
    1.0
    """
    keywords = Keywords(geometry, solver)
    return Model(keywords, keywords.read(parameters), parameters)


class Model(NumericalModel):
    """A solved geometry. Make one with `ek.model`.

    It never changes: `replace` gives another. `quantities` lists what `evaluate` and `expression` can give, and
    `problem` is the problem that the geometry made. Physics may add methods, such as `trajectories`.
    """

    def evaluate(self, quantity: str | Sequence[str], /, **point: object) -> Any:
        """A quantity's value, in SI.

        Parameters
        ----------
        quantity : str or list of str
            One of the model's `quantities`. A list of them gives a list of their values at the same points, which
            a solver may find in one pass.
        **point
            The coordinates x, y and for a surface z, if the quantity depends on position. Each is a number or an
            array in m, or has a unit. A surface also takes r, theta and phi in their place. Any parameter or
            dotted key that is one number may be given too, as an array. They all broadcast against each other.

        Returns
        -------
        ndarray
            The shape of the points, and then the quantity's own axes: (..., 2) for a planar field. It is complex
            for phasors, and NaN outside the domain.

        Examples
        --------
        >>> import numpy as np
        >>> array = ek.model("dep", width="20 um", gap="20 um", height="60 um")
        >>> array.evaluate("field", x=np.linspace(0, 40e-6, 5)[:, None], y=["5 um", "10 um", "20 um"]).shape
        (5, 3, 2)
        >>> array.evaluate("conductance", gap=["10 um", "20 um", "40 um"]).round(3)
        array([1.279, 1.   , 0.779])
        """
        if isinstance(quantity, list | tuple) and quantity:
            return self._evaluate_together(quantity, point) or [self.evaluate(name, **point) for name in quantity]
        return self._evaluate_one(cast(str, quantity), point)

    def replace(self, **changes: object) -> "Model":
        """The same model with some parameters, or the solver, changed.

        The keywords are those of `ek.model`. If only parameters of physics change, the field is not solved again.

        Examples
        --------
        >>> ek.model("disc", radius="1 mm").replace(voltage=5).parameters["voltage"]
        5.0
        """
        old_names = self._keywords.lasting_names
        solver: Any = changes.pop("solver", old_names.solver)
        keywords = Keywords(old_names.geometry, solver)
        changed = {slot for key in changes for slot in keywords.resolve(key)[0]}
        same_field = keywords.lasting_names == old_names and all(map(keywords.is_of_physics, changed))
        # Closed forms use a value as it was typed, such as sqrt(2). Forget the typed values that are now replaced.
        still_given = {
            key: value
            for key, value in self._given.items()
            if keywords.spelt(key) and changed.isdisjoint(keywords.resolve(key)[0])
        }
        values = keywords.read(changes, keywords.carried_over(self._values, self._given))
        return Model(keywords, values, still_given | changes, solved=self if same_field else None)

    def expression(self, quantity: str) -> "sympy.Expr":
        """A quantity's closed form in SymPy, with this model's values put in exactly.

        The coordinates stay as symbols, in m. A vector is a Matrix. For symbols in place of values, use `ek.derive`.

        Examples
        --------
        >>> ek.model("five_wire", ground_width="2 um", rf_width="3 um").expression("ion_height")
        1/500000
        """
        from electrodekit.models.closed_forms import ClosedForms

        return ClosedForms.of_model(self).expression(quantity)

    def derivation(self) -> "Derivation":
        """The steps that lead to this model's closed forms.

        They are those of `ek.derivation`, with this model's values put in.

        Examples
        --------
        >>> ek.model("dep", width="20 um", gap="30 um", height="inf").derivation().steps[-1].title
        'Flux'
        """
        from electrodekit.models.closed_forms import ClosedForms

        return ClosedForms.of_model(self).derivation()

    @cached_property
    def _memos(self) -> dict[str, dict[object, Any]]:
        return {}

    def _context(self, physics: Physics, purpose: str) -> "Context":
        return Context(self, physics.name, purpose, self._memos.setdefault(physics.name, {}))

    def _methods(self) -> dict[str, Physics]:
        return {name: physics for physics in self._physics for name in physics.methods}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or (physics := self._methods().get(name)) is None:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        method = physics.methods[name]
        return update_wrapper(partial(method, self._context(physics, name)), method, ("__name__", "__doc__"))

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._methods()]

    def __reduce__(self) -> tuple[Callable[..., "Model"], tuple[object, ...]]:
        """A model is pickled as its values, and solved again."""
        return _restore, (*self._keywords.lasting_names, self._values, self._given)

    def __repr__(self) -> str:
        values = "".join(f", {name}={brief(value)}" for name, value in self.parameters.items())
        return f"model({self.geometry!r}, solver={self.solver!r}{values})"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><td>{html.escape(name)}</td><td>{html.escape(brief(value))}</td>"
            f"<td>{html.escape(self._keywords.declaration(name).unit)}</td></tr>"
            for name, value in self.parameters.items()
        )
        title = html.escape(f"{self.geometry}, solved by {self.solver}" + " (approximate)" * self.approximate)
        return f"<b>{title}</b><table>{rows}</table>{self.quantities._repr_html_()}"


class Context:
    """What the numerical code of a physics plugin is given.

    Its attributes are the `model`, the plugin's own parameters in SI, and a `memo`, a dict that lasts as long as the
    model. Reading a parameter that the user has not given raises an error that asks for it.

    Examples
    --------
    >>> def drift(context, x, y):
    ...     return context.mobility * context.model.evaluate("field", x=x, y=y)[:, 1]
    >>> mobility = ek.Number("mobility", "mobility of the ion", unit="m^2/V/s", example=5e-8)
    >>> ek.register(ek.Physics("ions", "drift", [mobility], [ek.Quantity("drift", "speed", unit="m/s", compute=drift)]))
    >>> print(ek.model("cell", width=1, anode_width=1, height=2, mobility=3).evaluate("drift", x=0.5, y=1).round(9))
    1.5
    """

    def __init__(self, model: Model, owner: str, purpose: str, memo: dict[object, Any]) -> None:
        self.model, self.memo, self._owner, self._purpose = model, memo, owner, purpose

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or (slot := f"{self._owner}.{name}") not in self.model._keywords.slots:
            raise AttributeError(name)
        return self.model._keywords.take(self.model._values, [slot], self._purpose)[name]

    @property
    def shared_memo(self) -> dict[object, Any]:
        """Like `memo`, but shared by the models of a sweep that differ only in their physics."""
        return self.model._shared_memos.setdefault(self._owner, {})

    def solve(self, problem: Problem) -> Model:
        """A model like this one, of another problem: the same electrodes at other voltages, say."""
        keywords = self.model._keywords
        if not any(isinstance(problem, solver.kind) for solver in keywords.solvers):  # one was named, for another kind
            keywords = Keywords(keywords.lasting_names.geometry, None)
            return Model(keywords, keywords.defaults() | dict(self.model._values), problem=problem)
        return Model(keywords, self.model._values, problem=problem)

    def compile(self, quantity: Quantity) -> Callable[[FloatArray], PhasorArray]:
        """A quick function of a quantity, for code that asks for it again and again at a few points.

        The quantity needs a `formula`, and need not be one that the physics lists. The function takes points as the
        rows of an array, in m, and returns a row of components for each.

        Examples
        --------
        >>> import numpy as np
        >>> def on_axis(context):
        ...     doubled = context.compile(ek.Quantity("doubled", "", unit="V", formula=lambda m: 2 * m.potential))
        ...     return doubled(np.array([[0.5, 0.5], [0.5, 1.5]]))[:, 0]
        >>> ek.register(ek.Physics("probes", "potentials on the axis", [], [], methods={"on_axis": on_axis}))
        >>> ek.model("cell", width=1, anode_width=1, height=2).on_axis().round(9)
        array([1.5, 0.5])
        """
        from electrodekit.models.repeated_calls import RepeatedQuantity

        model = self.model
        physics = next(one for one in model._physics if one.name == self._owner)
        entry = Entry(quantity, physics, built_in=installed().is_built_in("physics", physics.name))
        return RepeatedQuantity(model._function_of(entry), len(model.coordinates), model._solution, model._backend)


def _restore(geometry: str, solver: str | None, values: Mapping[str, object], given: Mapping[str, object]) -> Model:
    keywords = Keywords(geometry, solver)
    return Model(keywords, keywords.carried_over(values, given), given)


def brief(value: object) -> str:
    """A value's repr, cut short."""
    text = "inf" if isinstance(value, float) and value == math.inf else repr(value)
    return text if len(text) <= 70 else text[:67] + "..."
