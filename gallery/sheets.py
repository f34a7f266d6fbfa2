"""What the gallery's scripts share: a sheet of panels, and a small file."""

import io
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from PIL import Image

FOLDER = Path(__file__).parents[1] / "docs" / "gallery"
matplotlib.rcParams["font.size"] = 8


def sheet(rows: int, columns: int, height: float = 2.7) -> tuple[Figure, Any]:
    figure = Figure(figsize=(3.5 * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def save(figure: Figure, name: str, title: str) -> None:
    figure.suptitle(title)
    picture = io.BytesIO()
    figure.savefig(picture, dpi=80)
    Image.open(picture).convert("RGB").quantize(200, Image.Quantize.MAXCOVERAGE).save(
        FOLDER / f"{name}.png", optimize=True
    )
    print(f"Drew {name}")
