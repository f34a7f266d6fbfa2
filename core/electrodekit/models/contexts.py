"""What a physics plugin's numerical code is given."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from electrodekit.models.interface import Model


class Context:
    """The `model`, the plugin's own parameters as attributes, and a `memo` that lasts as long as the model.

    Reading a parameter that the user has not given raises an error that asks for it.
    """

    def __init__(self, model: "Model", owner: str, purpose: str, memo: dict[Any, Any]) -> None:
        self.model, self.memo, self._owner, self._purpose = model, memo, owner, purpose

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or (slot := f"{self._owner}.{name}") not in self.model._keywords.slots:
            raise AttributeError(name)
        return self.model._keywords.take(self.model._values, [slot], self._purpose)[name]

    @property
    def shared_memo(self) -> dict[Any, Any]:
        """Like `memo`, but shared by the models of a sweep that differ only in their physics."""
        return self.model._shared_memos.setdefault(self._owner, {})

    def solve(self, problem: Any) -> "Model":
        """A model like this one, of another problem: the same electrodes at other voltages, say."""
        return type(self.model)(self.model._keywords, self.model._values, problem=problem)
