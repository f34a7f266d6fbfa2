"""`ek.model`, the Model that it returns, and the Context through which physics sees that model."""

import html
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial, update_wrapper
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from electrodekit.arrays.backends import current_choice, same_bits_at_any_size, using_backend
from electrodekit.arrays.blocks import map_blocks
from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.hooks.declarations import Physics
from electrodekit.hooks.registry import installed
from electrodekit.inputs.coordinates import from_spherical
from electrodekit.models.arguments import read_arguments, read_backend
from electrodekit.models.catalogue import Entry
from electrodekit.models.keywords import Keywords
from electrodekit.models.parameter_arrays import Rows
from electrodekit.models.solved_geometry import SolvedGeometry
from electrodekit.problems.base import Problem
from electrodekit.solutions.quantities import Quantity

if TYPE_CHECKING:
    import sympy

    from electrodekit.models.fused_quantities import FusedQuantity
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


class Model(SolvedGeometry):
    """A solved geometry. Make one with `ek.model`.

    It never changes: `replace` gives another. `quantities` lists what `evaluate` and `expression` can give, and
    `problem` is the problem that the geometry made. Physics may add methods, such as `trajectories`.
    """

    def __init__(
        self,
        keywords: Keywords,
        values: Mapping[str, object],
        given: Mapping[str, object] | None = None,
        solved: SolvedGeometry | None = None,
        problem: Problem | None = None,
    ) -> None:
        self._backend = read_backend(keywords, values)
        self._functions: dict[str, Callable[..., Sequence[PhasorArray]]] = {}
        self._fused_quantities: dict[str, FusedQuantity] = {}
        with using_backend(self._backend, points=0):
            super().__init__(keywords, values, given, solved, problem)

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

    def _evaluate_together(self, names: Sequence[str], point: Mapping[str, object]) -> list[PhasorArray] | None:
        """The values from one call of the solution, if it offers that and the points make one block."""
        entries = [self._catalogue.find(name) for name in names]
        together = getattr(self._solution, "evaluate_together", None)
        if together is None or any(one.physics or one.derived or not one.quantity.pointwise for one in entries):
            return None
        arguments = read_arguments(self, names[0], point)
        axes = np.broadcast_arrays(*arguments.point)
        if arguments.parameters or arguments.spherical or axes[0].size > self._solution.block:
            return None
        with using_backend(self._backend, axes[0].size), np.errstate(all="ignore"):
            found = together([entry.quantity.name for entry in entries], *(axis.ravel() for axis in axes))
        shapes = (axes[0].shape + self._shape(entry.quantity) for entry in entries)
        return found and [np.array(rows).T.reshape(shape)[()] for rows, shape in zip(found, shapes, strict=True)]

    def _evaluate_one(self, quantity: str, point: Mapping[str, object]) -> PhasorArray:
        declared = self._find(quantity)[0]
        arguments = read_arguments(self, quantity, point)

        def components(model: Model, block: Sequence[FloatArray]) -> Sequence[PhasorArray]:
            return model._components(quantity, from_spherical(*block) if arguments.spherical else block)

        if arguments.parameters:
            with same_bits_at_any_size():
                return Rows(self, quantity, arguments.parameters, components).evaluate(arguments.point)[()]
        axes, result = arguments.point, None
        count = np.broadcast(*axes).size if axes else 1
        with using_backend(self._backend, count):
            if axes and not arguments.spherical:
                result = self._fused_values(quantity, axes, count)
            if result is None:
                result = map_blocks(lambda *block: components(self, block), axes, block=self._solution.block)
        return result.reshape(result.shape[:-1] + self._shape(declared))[()]

    def _fused_values(self, name: str, point: Sequence[FloatArray], count: int) -> PhasorArray | None:
        """A quantity's components by fused code, if it has that and the job is one point or a large one."""
        choice = current_choice()
        is_one_point = count == 1 and choice.backend == "auto" and not any(axis.ndim for axis in point)
        if not ((is_one_point or choice.fuses(count)) and getattr(self._solution, "fusable", False)):
            return None
        if name not in self._fused_quantities:
            from electrodekit.models.fused_quantities import FusedQuantity

            self._fused_quantities[name] = FusedQuantity(partial(self._by_steps, name), len(point))
        fused = self._fused_quantities[name]
        return fused.at_point([float(axis) for axis in point]) if is_one_point else fused.in_loop(point)

    def _components(self, name: str, point: Sequence[FloatArray]) -> Sequence[PhasorArray]:
        """A quantity's components at one block of points."""
        choice = current_choice()
        if choice.backend == "auto" != self._backend:  # a sweep comes here directly
            with using_backend(self._backend):
                return self._components(name, point)
        if not (point and self._catalogue.find(name).quantity.pointwise):
            return self._by_steps(name)
        # A quantity that cannot be fused whole, such as a force that asks for the nearest wall, has parts that can.
        is_block = isinstance(point[0], np.ndarray) and choice.fuses(choice.points or 0)
        values = self._fused_values(name, point, choice.points or 0) if is_block else None
        return self._by_steps(name, *point) if values is None else list(np.moveaxis(values, -1, 0))

    def _by_steps(self, name: str, *point: FloatArray) -> Sequence[PhasorArray]:
        entry = self._catalogue.find(name)
        if entry.physics is None and not entry.derived:
            return self._solution.evaluate(entry.quantity.name, *point)
        if entry.qualified_name not in self._functions:
            self._functions[entry.qualified_name] = self._function_of(entry)
        return self._functions[entry.qualified_name](*point)

    def _function_of(self, entry: Entry) -> Callable[..., Sequence[PhasorArray]]:
        quantity = entry.quantity
        if entry.physics is not None:
            context = self._context(entry.physics, quantity.name)
            if quantity.check is not None:
                quantity.check(context)
            if (compute := quantity.compute) is not None:

                def computed(*point: FloatArray) -> Sequence[PhasorArray]:
                    if point and not isinstance(point[0], np.ndarray):
                        raise TypeError("A plugin's numerical code is given arrays, and never placeholders.")
                    result: Any = compute(context, *point)
                    several = np.iterable(result) if quantity.axes else isinstance(result, list | tuple)
                    components = list(result) if several else [result]
                    self._check_count(quantity, len(components))
                    return components

                return computed
        from electrodekit.models.formula_compiling import compile_formula

        return compile_formula(self, entry, self._components)

    def replace(self, **changes: object) -> "Model":
        """The same model with some parameters, or the solver, changed.

        The keywords are those of `ek.model`. If only parameters of physics change, the field is not solved again.

        Examples
        --------
        >>> ek.model("disc", radius="1 mm").replace(voltage=5).parameters["voltage"]
        5.0
        """
        old = self._keywords
        solver: Any = changes.pop("solver", old.lasting_names[1])
        keywords = Keywords(old.lasting_names[0], solver)
        kept = keywords.defaults() | {slot: value for slot, value in self._values.items() if slot in keywords.slots}
        changed = {slot for key in changes for slot in keywords.resolve(key)[0]}
        same_field = keywords.lasting_names == old.lasting_names and all(map(keywords.is_of_physics, changed))
        # What was given as SymPy is kept for closed forms, unless any key now reaches its slot.
        given = {
            key: value
            for key, value in self._given.items()
            if keywords.spelt(key) and changed.isdisjoint(keywords.resolve(key)[0])
        }
        return Model(keywords, keywords.read(changes, kept), given | changes, self if same_field else None)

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
            keywords = Keywords(keywords.lasting_names[0], None)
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
    return Model(keywords, keywords.defaults() | dict(values), given)


def brief(value: object) -> str:
    """A value's repr, cut short."""
    text = "inf" if isinstance(value, float) and value == math.inf else repr(value)
    return text if len(text) <= 70 else text[:67] + "..."
