"""Runs the examples in the docstrings of the public names, so that `help()` tells the truth."""

import doctest
import inspect

import pytest

import electrodekit as ek
from electrodekit import symbolic

PUBLIC = {name: getattr(module, name) for module in (ek, symbolic) for name in module.__all__}
PUBLIC |= {f"Model.{name}": item for name, item in inspect.getmembers(ek.Model, inspect.isfunction) if name[0] != "_"}
PUBLIC = {name: item for name, item in PUBLIC.items() if inspect.isclass(item) or inspect.isroutine(item)}


@pytest.mark.parametrize("name", [name for name, item in PUBLIC.items() if ">>>" in (item.__doc__ or "")])
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = vars(inspect.getmodule(PUBLIC[name])) | {"ek": ek}
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples).failed == 0


def test_every_public_function_has_an_example():
    assert [name for name, item in PUBLIC.items() if inspect.isroutine(item) and ">>>" not in item.__doc__] == []
