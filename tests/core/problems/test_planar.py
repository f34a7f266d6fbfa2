"""What a planar problem says about its whole electrodes and its fingers."""

import pytest

import electrodekit as ek

FLOOR = [(0, 0), (1, 0), (3, 0), (7, 0), (7, 5), (0, 5)]
FLOOR_AND_LID = [(0, 0), (1, 0), (7, 0), (7, 5), (3, 5), (0, 5)]


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(
    ("vertices", "sides", "arrangement", "cells", "widths", "gaps"),
    [
        (FLOOR, [1, None, 0, None, None, None], "interdigitated", 2, [2, 8], [2, 2]),
        (FLOOR, [1, None, None, 0, None, None], "interdigitated", 1, [2, 2], [12, 12]),
        (FLOOR, [None, 1, None, 0, None, 0], "interdigitated", 0.5, [2, 2], [2, 8]),
        (FLOOR, [1, 1, None, None, 0, None], "under a plate", 2, [6], [8]),
        (FLOOR_AND_LID, [1, None, None, None, 0, None], "facing", 2, [2, 6], [12, 8]),
        (FLOOR_AND_LID, [1, None, None, 0, None, None], "staggered", 2, [2, 8], [12, 6]),
    ],
)
def test_fingers_are_recognised_either_way_round(vertices, sides, arrangement, cells, widths, gaps, backwards):
    if backwards:
        vertices, sides = [vertices[0], *vertices[:0:-1]], sides[::-1]
    problem = ek.PlanarProblem(vertices, sides, periodic=True)
    assert (problem.finger_array.arrangement, problem.finger_array.period_conductance(1)) == (arrangement, cells)
    assert [sorted(sizes) for sizes in problem.finger_widths_and_gaps(problem)] == [widths, sorted(gaps)]


def test_bands_under_a_grounded_lid_have_three_terminals():
    problem = ek.PlanarProblem(FLOOR, [1, None, None, 0, 0, None], periodic=True)
    assert problem.finger_array is None
    assert sorted(zip(problem.electrode_levels, problem.electrode_lengths(problem), strict=True)) == [
        (-1, 2),
        (0, 28),
        (1, 2),
    ]


def test_a_travelling_wave_has_four_levels():
    problem = ek.model("twdep", width=2, gap=3, height=4).problem
    assert (problem.electrode_levels, problem.electrode_lengths(problem)) == ((1, 1j, -1, -1j), [2] * 4)
