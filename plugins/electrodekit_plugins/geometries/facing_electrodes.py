"""Two electrodes that face each other across a channel, as in an impedance cytometer."""

import numpy as np

import electrodekit as ek
from electrodekit_plugins.scalar_types import Scalar

PARAMETERS = [
    ek.Size("channel_length", "length of the channel, which is centred on x = 0", example="200 um", infinite=True),
    ek.Size("height", "distance between the electrodes", example="30 um"),
    ek.Size("bottom_width", "width of the electrode on the floor", example="20 um"),
    ek.Size("top_width", "width of the electrode on the lid", example="40 um"),
    ek.Number("offset", "x of the top electrode's centre; the bottom one's is 0", unit="m", default=0),
    ek.Voltage("voltage", "peak voltage of the bottom electrode; the top one is at 0", default=1),
]


def check(channel_length: Scalar, bottom_width: Scalar, top_width: Scalar, offset: Scalar, **others: object) -> None:
    if bottom_width >= channel_length or top_width + 2 * np.abs(offset) >= channel_length:
        raise ek.ParameterError(
            "An electrode reaches the end of the channel. "
            f"Both bottom_width and top_width + 2 |offset| must be less than channel_length = {channel_length} m."
        )


def problem(
    channel_length: Scalar, height: Scalar, bottom_width: Scalar, top_width: Scalar, offset: Scalar, voltage: Scalar
) -> ek.PlanarProblem:
    """The outline runs along the floor, and back along the lid. The channel's ends are insulating, or at infinity."""
    end = channel_length / 2
    floor = [(x, 0) for x in (-end, -bottom_width / 2, bottom_width / 2, end)]
    lid = [(x, height) for x in (end, offset + top_width / 2, offset - top_width / 2, -end)]
    return ek.PlanarProblem(
        floor + lid, [None, 1, None, None, None, 0, None, None], voltage=voltage, names=("bottom", "top")
    )


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    summary = "two electrodes that face each other across a channel"
    return [ek.Geometry("facing_electrodes", summary, PARAMETERS, problem, check=check, vectorised=True)]
