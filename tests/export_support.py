"""Runs what ek.to_code writes: the C through a compiler, the MATLAB in Octave, and the Python as it is."""

import ctypes
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

import electrodekit as ek

COMPILER, OCTAVE = shutil.which("cc"), shutil.which("octave-cli")
LANGUAGES = [
    "python",
    pytest.param("c", marks=pytest.mark.skipif(not COMPILER, reason="there is no C compiler")),
    pytest.param("matlab", marks=pytest.mark.skipif(not OCTAVE, reason="there is no Octave")),
]


def run_exported(language, jobs):
    """Each job is a form, and columns of its arguments by name. Gives the components of each, by row."""
    codes = [ek.to_code(list(columns), form, language, name=f"f{k}") for k, (form, columns) in enumerate(jobs)]
    tables = [np.array([one.ravel() for one in np.broadcast_arrays(*columns.values())], float).T for _, columns in jobs]
    shapes = [getattr(form, "shape", ()) for form, _ in jobs]
    with tempfile.TemporaryDirectory() as folder:
        return {"python": _python, "c": _c, "matlab": _matlab}[language](Path(folder), codes, tables, shapes)


def _python(folder, codes, tables, shapes):
    results = []
    for k, (code, table) in enumerate(zip(codes, tables, strict=True)):
        exec(code, namespace := {})
        results.append(namespace[f"f{k}"](*table.T).reshape(len(table), -1))
    return results


def _c(folder, codes, tables, shapes):
    """All the functions go into one file, in which their helpers must not clash."""
    source = [*codes, "#include <complex.h>"]
    for k, (code, table, shape) in enumerate(zip(codes, tables, shapes, strict=True)):
        arguments = ", ".join(f"row[{column}]" for column in range(table.shape[1]))
        kind = "double complex" if "double complex result[" in code else "double"
        count = int(np.prod(shape))
        copied = f"for (int n = 0; n < {count}; n++) out[n] = values[n];"
        body = f"{kind} values[{count}]; f{k}({arguments}, (void *) values); {copied}"
        source.append(
            f"void run{k}(double *row, double complex *out) {{ {body if shape else f'*out = f{k}({arguments});'} }}"
        )
    (folder / "all.c").write_text("\n".join(source) + "\n", "ascii")
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run([COMPILER, *flags, "all.c", "-o", "all.so", "-lm"], cwd=folder, check=True, timeout=120)
    library, results = ctypes.CDLL(str(folder / "all.so")), []
    for k, (table, shape) in enumerate(zip(tables, shapes, strict=True)):
        results.append(np.zeros((len(table), int(np.prod(shape))), complex))
        for row, out in zip(np.ascontiguousarray(table), results[-1], strict=True):
            library[f"run{k}"](row.ctypes, out.ctypes)
    return results


def _matlab(folder, codes, tables, shapes):
    """Octave warns of any syntax that MATLAB does not have, and here that is an error."""
    script = ["warning('error', 'Octave:language-extension');"]
    for k, (code, table) in enumerate(zip(codes, tables, strict=True)):
        (folder / f"f{k}.m").write_text(code, "ascii")
        np.savetxt(folder / f"in{k}.txt", table)
        arguments = ", ".join(f"rows(:, {column + 1})" for column in range(table.shape[1]))
        script.append(
            f"rows = load('in{k}.txt'); out = permute(f{k}({arguments}), [2, 3, 1]); out = permute(out, [2, 1, 3]);"
        )
        script.append(f"out = [real(out(:)), imag(out(:))]; save('-ascii', '-double', 'out{k}.txt', 'out');")
    script.append("warning('off', 'Octave:language-extension');")
    subprocess.run([OCTAVE, "--norc", "--no-history", "--eval", "\n".join(script)], cwd=folder, check=True, timeout=120)
    return [
        np.loadtxt(folder / f"out{k}.txt", ndmin=2).view(complex).reshape(len(one), -1) for k, one in enumerate(tables)
    ]
