"""Runs the benchmarks whose names contain any of the arguments, or all of them, and prints a Markdown table."""

import sys

import archives
import elements
import lambdified
import layers
import many_fingers
import overheads
import planar
import surface
import traps

print("| Work | Beside | Measured | Target |\n|---|---|---|---|")
for measure in [
    *planar.ROWS,
    *lambdified.ROWS,
    *elements.ROWS,
    *surface.ROWS,
    *traps.ROWS,
    *layers.ROWS,
    *many_fingers.ROWS,
    *archives.ROWS,
    *overheads.ROWS,
]:
    if not sys.argv[1:] or any(word in measure.__name__ for word in sys.argv[1:]):
        row = measure()
        print(
            f"| {row.work} | {row.beside} | {row.result} | {row.target}{'' if row.met else ' (not met)'} |", flush=True
        )
