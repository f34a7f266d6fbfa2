"""A faulty package harms no other."""

import sys
from importlib import import_module

import pytest

import electrodekit as ek
from electrodekit.hooks import registry

PLUGIN = """
import electrodekit as ek
{on_import}
def outline(side):
    return ek.PlanarProblem([(0, 0), (side, 0), (side, side), (0, side)], [1, None, 0, None])

@ek.hookimpl
def electrodekit_geometries({arguments}):
    {in_hook}
    return [ek.Geometry(__name__, "a square", [ek.Size("side", "its side", example="1 mm")], outline)]
"""
USE_DEP = "ek.model('dep', width=1, gap=1, height=1)"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a package, in a process that has loaded no plugins yet."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(registry, "_REGISTRY", registry.Registry())
    names = []

    def write(name, entry_points=None, metadata=None, on_import="", in_hook="", arguments=""):
        names.append(name)
        (tmp_path / f"{name}.py").write_text(PLUGIN.format(on_import=on_import, in_hook=in_hook, arguments=arguments))
        (record := tmp_path / f"{name}-1.0.dist-info").mkdir()
        (record / "METADATA").write_bytes(f"Name: {name}\nVersion: 1.0\n".encode() if metadata is None else metadata)
        (record / "entry_points.txt").write_bytes(entry_points or f"[electrodekit]\n{name} = {name}\n".encode())

    yield write
    for name in names:
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    "fault",
    [
        {"entry_points": b"[electrodekit]\nfaulty = not-a-module\n"},
        {"entry_points": b"[electrodekit]\nfaulty\n"},
        {"entry_points": b"[electrodekit]\nfaulty = \xff\n"},
        {"arguments": "unexpected"},
    ],
)
def test_a_faulty_plugin_is_named_and_the_next_is_not_blamed(install, fault):
    install("faulty", **fault)
    install("sound")
    with pytest.warns(ek.ElectrodekitWarning) as caught:
        assert ek.model("sound", side=1).solver == "conformal"
    assert ["faulty 1.0" in str(warning.message) for warning in caught] == [True]


@pytest.mark.parametrize("text", [b"[console_scripts]\nno equals sign\n", b"[console_scripts]\n\xff = a:b\n"])
def test_another_package_s_malformed_entry_points_are_none_of_our_business(install, text):
    install("unrelated", text)
    install("sound", metadata=b"")
    assert ek.model("sound", side=1).solver == "conformal"


@pytest.mark.parametrize("where", ["on_import", "in_hook"])
@pytest.mark.parametrize("imported_first", [False, True])
def test_a_plugin_may_make_a_model_while_it_loads(install, where, imported_first):
    install("nested", **{where: USE_DEP})
    if imported_first:
        import_module("nested")
    assert ek.model("nested", side=1).solver == "conformal"
    assert registry.installed().faults == []
