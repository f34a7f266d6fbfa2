"""The fused loop beside the NumPy code of the same program."""

import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import sympy

from electrodekit.arrays.backends import LARGE_JOB, same_bits_at_any_size, using_backend
from electrodekit.arrays.blocks import limit_threads
from electrodekit.symbolic import AbsSquared, Conjugate, Fold, Im, Program, Re, Special
from electrodekit.symbolic.compiler.chains import Chain, require

X, Y, A = sympy.symbols("x y a")
NAMES = "exp log sqrt sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh Abs"
FUNCTIONS = [getattr(sympy, name) for name in NAMES.split()]
EDGES = [0.0, -0.0, 1.0, -1.0, 0.5, -2.5, np.pi, np.pi / 2, 5e-324, 1e-300, 1e-160, 1e160, -1e308, 709.5, -720, -800]
EDGES += [1e7, np.inf, -np.inf, np.nan]


def both(run, *variables):
    results = []
    for backend in ("numpy", "numba"):
        with using_backend(backend), np.errstate(all="ignore"):
            results.append(run(*variables))
    return results


def assert_alike(fused, plain, rel):
    assert np.shape(fused) == np.shape(plain)
    finite = np.isfinite(plain)
    for part in (np.real, np.imag):
        np.testing.assert_array_equal(part(fused)[~finite], part(plain)[~finite])
    assert (abs(fused[finite] - plain[finite]) <= rel * abs(plain[finite]) + 1e-323).all()


def spread(count, seed):
    random = np.random.default_rng(seed)
    sizes = np.concatenate([10 ** random.uniform(-12, 2.5, count), random.uniform(0, 3, count)])
    return random.permutation(sizes * random.choice([-1, 1], 2 * count))


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("function", FUNCTIONS, ids=NAMES.split())
def test_each_function_has_numpys_digits_and_its_special_values(function, kind, loops):
    values = np.concatenate([spread(2000, 0), EDGES])
    if kind is complex:
        edges = [complex(real, imaginary) for real in EDGES for imaginary in EDGES]
        values = np.concatenate([spread(2000, 1) + 1j * spread(2000, 2), edges])
    run = Program().compile([], [X], [function(X)])()
    (plain,), (fused,) = both(run, values)
    assert_alike(fused, plain, 1.2e-15)
    both(run, np.linspace(0.1, 0.9, 50).astype(kind) + (function is sympy.acosh))
    assert loops[-1] is False


def test_choices_steps_and_parts_agree_at_every_pair_of_special_values(loops):
    z = X + sympy.I * Y
    choice = sympy.Piecewise((X, (X < Y) & (Y > A)), (2 * Y, sympy.Eq(X, 0) | (Y >= 1)))
    groups = [
        [choice, sympy.floor(X), sympy.ceiling(Y), sympy.sign(X), sympy.Heaviside(Y), Fold(X)],
        [sympy.Piecewise((1, sympy.Min(X, Y) < sympy.Max(X, A)), (2, True))],
        [sympy.atan2(X, Y), X**7, Y**-2],
        [z * z, Re(z), Im(z), Conjugate(z), AbsSquared(z), A / z],
    ]
    x = np.concatenate([EDGES, spread(20, 3)])
    for outputs in groups:
        for plain, fused in zip(*both(Program().compile([A], [X, Y], outputs)(0.25), x[:, None], x), strict=True):
            assert_alike(*np.broadcast_arrays(fused, plain), 1e-14)
    assert len(loops) == len(groups)


def test_general_powers():
    run = Program().compile([A], [X], [X**A, (X + sympy.I) ** sympy.Rational(1, 3)])(-1.7)
    for plain, fused in zip(*both(run, np.concatenate([spread(500, 4), EDGES])), strict=True):
        assert_alike(fused, plain, 1e-14)


@pytest.mark.parametrize("constant", [2.0, np.array([[2.0], [3.0]])])
@pytest.mark.parametrize("x", [3, np.arange(5), np.ones((1, 40))[:, ::2], np.empty(0)], ids=str)
def test_outputs_have_the_same_shapes_and_arithmetic_the_same_bits(constant, x):
    run = Program().compile([A], [X], [sympy.sqrt(X + A) / 3 - X**3, X / 7, sympy.gamma(A) * X])(constant)
    for plain, fused in zip(*both(run, x), strict=True):
        assert np.shape(plain) == np.shape(fused) or not np.size(x)
        assert np.array_equal(*np.broadcast_arrays(plain, fused))


def test_a_function_with_no_fused_code_runs_in_numpy(loops):
    setting = [1.0]

    class Scaled(Special):
        with_numpy = staticmethod(lambda value: setting[0] * value)

    for function in (Scaled, sympy.erf):
        run = Program().compile([], [X], [function(X) + 1])()
        for setting[0] in (1.0, 2.0):
            np.testing.assert_array_equal(*both(run, np.arange(40.0)))
    assert not loops


def test_a_plugins_function_may_bring_fused_code(loops):
    class Gaussian(Special):
        with_numpy = with_fused = staticmethod(lambda value: np.exp(-value * value))

    (plain,), (fused,) = both(Program().compile([], [X], [Gaussian(X)])(), np.linspace(-3, 3, 40))
    assert_alike(fused, plain, 1e-15)
    assert loops == [False]


def test_the_size_alone_chooses_the_path_and_in_a_sweep_nothing_does(loops):
    run = Program().compile([], [X], [sum(sympy.sin(k * X) / k for k in range(1, 12))])()
    x = np.linspace(0, 1, 3 * LARGE_JOB)
    with same_bits_at_any_size():
        (plain,) = run(x)
    run(x[:LARGE_JOB])
    assert not loops
    (fused,) = run(x)
    assert loops
    with limit_threads(1), using_backend("numba"):
        assert np.array_equal(run(x[5:8])[0], fused[5:8]) and np.array_equal(run(x[3:])[0], fused[3:])
    del loops[:]
    assert np.array_equal(run(x[:100])[0], plain[:100]) and not loops


def test_a_chain_fuses_programs_and_ufuncs_and_leaves_what_it_is_told_to():
    wave = Program().compile([A], [X], [sympy.exp(sympy.I * A * X)])(2.0)

    def function(x):
        require(x > 0)
        return [wave(np.floor(x) - x)[0] * 3, x]

    chain, x = Chain(function, 1), np.linspace(-1, 5, 25)
    expected = np.stack([3 * np.exp(2j * (np.floor(x) - x)), x], -1)
    assert chain.code.loop
    out = np.empty((25, 2), complex)
    assert chain.fill(out, [x]).tolist() == [0, 1, 2, 3, 4]
    assert_alike(out[5:], expected[5:], 1e-15)
    assert_alike(chain.at_point([x[7].item()]), expected[7], 1e-15)
    assert chain.at_point([-1.0]) is None and chain.at_point([np.inf]) is None


@pytest.mark.parametrize("extended", [False, True])
@pytest.mark.parametrize("count", [1, 3, 700])
def test_sums_over_groups_of_rows_have_the_same_bits(extended, count):
    positions, charges = np.linspace(1, 2, 50), np.resize([1.0, -1.0], 50)
    x, starts = np.geomspace(1e9, 2, count), [0, 20, 20]
    prepare = Program().compile_sum([Y, A], [X], [A / (3 * (X - Y))], extended=extended)
    plain, fused = both(prepare(positions, charges, starts=starts), x)
    np.testing.assert_array_equal(fused, plain)
    terms = [Fraction(q) / (3 * (Fraction(x[0]) - Fraction(p))) for p, q in zip(positions, charges, strict=True)]
    exact = [float(sum(terms[:20])), 0, float(sum(terms[20:]))]
    np.testing.assert_allclose(plain[0, :, 0], exact, rtol=3e-16 if extended else 1e-4)


def test_a_choice_between_pairs_of_doubles_is_fused():
    prepare = Program().compile_sum([Y], [X], [sympy.Piecewise((X / Y, X < Y), (1, True))], extended=True)
    assert prepare.loop is not None
    plain, fused = both(prepare(np.array([3.0, 7.0])), np.array([1.0, 5.0]))
    np.testing.assert_array_equal(fused, plain)
    np.testing.assert_array_equal(plain[0, 0], [10 / 21, 12 / 7])


SCRIPT = """
import sys, numpy, sympy
from electrodekit.arrays.backends import using_backend
from electrodekit.symbolic import Program
x = sympy.Symbol("secret_name")
run = Program().compile([], [x], [x * x + 1])()
run(numpy.arange(1000.0))
assert "numba" not in sys.modules
with using_backend("numba"):
    print(run(numpy.arange(100.0))[0].sum())
"""


def test_the_cache_survives_rivals_damage_and_a_folder_that_cannot_be_made(tmp_path):
    def run(folder, processes=1):
        command, environment = [sys.executable, "-c", SCRIPT], os.environ | {"ELECTRODEKIT_CACHE": str(folder)}
        environment.pop("NUMBA_CACHE_DIR", None)
        started = [subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) for _ in range(processes)]
        assert [process.communicate()[0].strip() for process in started] == [b"328450.0"] * processes

    run(tmp_path, processes=2)
    assert not any(b"secret_name" in file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())
    (code,) = tmp_path.rglob("*.nbc")
    whole = code.read_bytes()
    code.write_bytes(damaged := whole[:200] + bytes(800) + whole[1000:])
    run(tmp_path)
    assert code.read_bytes() != damaged
    run(code / "below a file")
