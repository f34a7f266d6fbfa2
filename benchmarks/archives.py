"""What writing an archive costs, in time and in memory."""

import subprocess
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
from harness import Row, agree, best_time, duration

import electrodekit as ek
from electrodekit.arrays.types import FloatArray
from electrodekit.sweeps.execution import run_study
from electrodekit.sweeps.studies import Study
from electrodekit.sweeps.study_arguments import make_study

_LARGE = """
import sys, numpy as np, electrodekit as ek
axis = {{"start": 0, "stop": "60 um", "count": {side}}}
ek.sweep("dep", parameters={{"gap": "20 um", "height": "60 um"}}, over={{"width": np.linspace(5e-6, 4e-5, {rows})}},
         quantities="field", points={{"x": axis, "y": axis}}, path=sys.argv[1], progress=False)
# Linux's high-water mark, in kB. getrusage would include the parent's.
print(1024 * int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]))
"""


def archive_time() -> Row:
    """The field of 40 arrays on a 500 × 500 grid: 160 MB. A sweep runs in NumPy unless it is told otherwise."""
    widths, x, y = np.linspace(5e-6, 40e-6, 40), np.linspace(1e-7, 40e-6, 500), np.linspace(1e-7, 59e-6, 500)
    gap, height = 20e-6, 60e-6
    with tempfile.TemporaryDirectory() as folder:

        def sweep(backend: str) -> None:
            path, points = Path(folder, "ours.nc"), {"x": x, "y": y}
            ek.sweep(
                "dep",
                parameters={"gap": gap, "height": height, "backend": backend},
                over={"width": widths},
                quantities="field",
                points=points,
                path=path,
                overwrite=True,
                progress=False,
            ).close()

        def by_hand(backend: str) -> None:
            with netCDF4.Dataset(Path(folder, "raw.nc"), "w") as file:
                names = [
                    file.createDimension(name, len(axis)).name for name, axis in (("width", widths), ("y", y), ("x", x))
                ]
                variables = [
                    file.createVariable(name, "f8", names, fill_value=False) for name in ("field_x", "field_y")
                ]
                for row, width in enumerate(widths):
                    model = ek.model("dep", width=width, gap=gap, height=height, backend=backend)
                    field = model.evaluate("field", x=x, y=y[:, None])
                    for index, variable in enumerate(variables):
                        variable[row] = field[..., index]

        ours, theirs = best_time(lambda: sweep("auto"))[0], best_time(lambda: by_hand("numpy"))[0]
        ours_fused, theirs_fused = best_time(lambda: sweep("numba"))[0], best_time(lambda: by_hand("numba"))[0]
        with netCDF4.Dataset(Path(folder, "ours.nc")) as first, netCDF4.Dataset(Path(folder, "raw.nc")) as second:
            agree(first["field_y"][:].data, second["field_y"][:].data, 1e-13)
    result = (
        f"{ours / theirs:.2f}× the time in NumPy ({duration(ours)} and {duration(theirs)}), "
        f"{ours_fused / theirs_fused:.2f}× in numba ({duration(ours_fused)} and {duration(theirs_fused)})"
    )
    met = ours <= 1.3 * theirs and ours_fused <= 1.3 * theirs_fused
    return Row("a 160 MB sweep to NetCDF", "evaluate, and a raw netCDF4 write", result, "≤ 1.3×", met)


def archive_memory() -> Row:
    """A whole process's peak, for 4 GB that lies in the points and then for 4 GB that lies in the parameters."""
    peaks = []
    for rows, side in ((1, 15_900), (2_500_000, 10)):
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-c", _LARGE.format(rows=rows, side=side), str(Path(folder, "large.nc"))]
            peaks.append(int(subprocess.run(command, capture_output=True, check=True).stdout) / 1e6)
    result = f"{peaks[0]:.0f} MB by points, {peaks[1]:.0f} MB by parameters"
    return Row("a 4 GB archive", "peak memory of the process", result, "≤ 500 MB", max(peaks) <= 500)


def tied_sweep() -> Row:
    """The conductance and the field at one point, for 400 pitches by 250 shares of the pitch."""
    over = {"pitch": np.linspace(20e-6, 80e-6, 400), "share": np.linspace(0.1, 0.9, 250)}
    ties = {"width": "share * pitch", "gap": "pitch - width", "height": "1.5 * pitch + 2 um"}
    pitch, share = (axis.ravel() for axis in np.meshgrid(*over.values(), indexing="ij"))
    table = {"width": share * pitch, "gap": pitch - share * pitch, "height": 1.5 * pitch + 2e-6}

    def study(tied: bool) -> Study:
        return make_study(
            "dep",
            parameters=ties if tied else None,
            over=over if tied else None,
            designs=None if tied else table,
            quantities=["conductance", "field"],
            points={"x": 5e-6, "y": 5e-6},
        )

    def run(rows: Study) -> FloatArray:
        return run_study(rows, None, overwrite=False, progress=False).field_y.values.ravel()

    (tying, tied), (reading, listed) = best_time(lambda: study(tied=True)), best_time(lambda: study(tied=False), runs=1)
    (ours, our_field), (theirs, their_field) = best_time(lambda: run(tied)), best_time(lambda: run(listed))
    agree(our_field, their_field, 1e-13)
    result = (
        f"{ours / theirs:.1f}× the time to compute ({duration(ours)} and {duration(theirs)}), "
        f"after {duration(tying)} and {duration(reading)} to read the study"
    )
    return Row("1e5 rows with three ties", "the same rows as a table", result, "≤ 1.3×", ours <= 1.3 * theirs)


ROWS = [archive_time, archive_memory, tied_sweep]
