"""What several test files share."""

import math

import numpy as np
import pytest
import sympy

import electrodekit as ek

PLANAR = ("cell", "ida", "dep", "twdep")


def close_to(value, rel=None, abs=0):
    """`pytest.approx` with no hidden absolute tolerance. Its own, 1e-12, would pass any capacitance or force.

    `rel` is 1e-6 unless a tolerance is given.
    """
    return pytest.approx(value, rel=1e-6 if rel is None and not abs else rel, abs=abs)  # noqa: TID251


def relative_error(got, want):
    """The largest error, as a fraction of the largest component."""
    want = np.asarray(want)
    return np.abs(np.asarray(got) - want).max() / max(np.abs(want).max(), 1e-290)


def at_50_digits(expression, **values):
    """An expression at exactly these doubles, rounded to doubles only at the end."""
    exact = {sympy.Symbol(name): sympy.Rational(value) for name, value in values.items()}
    value = expression.xreplace(exact).evalf(50)
    if not isinstance(value, sympy.MatrixBase):
        return complex(value)
    return np.array(value.tolist(), complex).reshape(value.shape[:1] if value.cols == 1 else value.shape)


def planar_case(geometry, aspect, ratio):
    """Parameters with this height ÷ cell width and band ÷ gap, then the cell's width and its electrodes' edges.

    The sizes are short binary fractions, so that sums and halves of them are exact.
    """
    band, gap = (2.0**-16 * max(1, round(size * 8)) / 8 for size in ((ratio, 1) if ratio > 1 else (1, 1 / ratio)))
    if geometry == "cell":
        parameters, width, edges = {"width": band + gap, "anode_width": band}, band + gap, [band]
    elif geometry == "ida":
        parameters = {"generator_width": band, "collector_width": 1.5 * band, "gap": gap}
        width, edges = 1.25 * band + gap, [band / 2, band / 2 + gap]
    elif geometry == "dep":
        parameters, width, edges = {"width": band, "gap": gap}, (band + gap) / 2, [band / 2]
    else:
        parameters, width, edges = {"width": band, "gap": gap}, band + gap, [band / 2, band / 2 + gap]
    return parameters | {"height": aspect * width, "voltage": 1.5}, width, edges


def planar_cases(seed, count):
    """The corners of the promised range for every geometry, with no lid too, and `count` random proportions each."""
    random = np.random.default_rng(seed)
    extremes = [(1e-3, 1e-3), (1e-3, 1e3), (1e3, 1e-3), (1e3, 1e3), (1.0, 0.4), (math.inf, 1e-3), (math.inf, 3.0)]
    return [
        (geometry, aspect, ratio)
        for geometry in PLANAR
        for aspect, ratio in [*extremes, *(10 ** random.uniform((-2, -3), (2, 3), (count, 2))).round(4).tolist()]
        if geometry != "cell" or aspect < math.inf
    ]


def field_quantities(model):
    """Those that come from the solver, and need no more parameters."""
    return {
        name: one for name, one in model.quantities.items() if name in ek.FIELD_QUANTITIES and name != "error_estimate"
    }
