"""Transport of an ion, beside the least that any waveform solver must do."""

import numpy as np
from harness import Row, agree, best_time, duration

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray


def linear_trap() -> ek.Model:
    """Two RF rails, a centre strip and nine segments on each side: 20 electrodes."""

    def box(left: float, right: float, low: float, high: float) -> FloatArray:
        return 1e-6 * np.array([(left, low), (right, low), (right, high), (left, high)])

    electrodes = {"rf": [box(-1500, 1500, 40, 120), box(-1500, 1500, -120, -40)], "centre": [box(-1500, 1500, -40, 40)]}
    for side, span in (("north", (120, 600)), ("south", (-600, -120))):
        electrodes |= {f"{side}_{k}": [box(120 * k - 540, 120 * k - 420, *span)] for k in range(9)}
    return ek.model("layout", electrodes=electrodes, rf="rf", rf_voltage=100, rf_frequency=40e6, ion_mass="40 u")


def transport() -> Row:
    trap = linear_trap()
    path = np.linspace(-300e-6, 300e-6, 100)[:, None] * [1, 0, 0] + trap.evaluate("rf_null")
    point = dict(zip("xyz", path.T, strict=True))

    def by_pseudoinverse() -> FloatArray:
        fields, gradients = (trap.evaluate(name, **point)[:, 1:] for name in ("unit_field", "unit_field_gradient"))
        conditions = np.concatenate([fields, -70e-6 * gradients[:, :, 0]], axis=2)
        return np.linalg.pinv(conditions.mT) @ [0, 0, 0, 70e-6 * 1e7, 0, 0]

    theirs, reference = best_time(by_pseudoinverse)
    ours, voltages = best_time(
        lambda: trap.transport_voltages(path, curvature={"xx": 1e7, "xy": 0, "xz": 0}, bounds=(-1e3, 1e3))
    )
    agree(voltages[:, 1:], reference, 1e-9)
    return Row(
        "`transport_voltages`, 100 steps, no bound reached",
        "unit fields at those points, and one batched `pinv`",
        f"{ours / theirs:.1f}× the time ({duration(ours)} and {duration(theirs)})",
        "≤ 4×",
        ours <= 4 * theirs,
    )


ROWS = [transport]
