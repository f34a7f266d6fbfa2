"""`check-plugin` says which device it solved."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import electrodekit as ek
from electrodekit.authoring.devices import solved_device
from support import close_to

TURN = np.exp(2j * np.pi / 3)


def test_a_whole_period_given_as_a_mirror_cell_is_seen_to_be_another_device():
    def whole_period(pitch):
        floor = [0, *((n + end) * pitch for n in range(3) for end in (0.3, 0.7)), 3 * pitch]
        vertices = [(x, 0) for x in floor] + [(3 * pitch, pitch), (0, pitch)]
        return ek.PlanarProblem(vertices, [None, 1, None, TURN, None, TURN**2, None, None, None, None], periodic=True)

    ek.register(ek.Geometry("whole_period", "a mistake", [ek.Size("pitch", "pitch", example=1)], whole_period))
    device = solved_device(ek.model("whole_period", pitch=50e-6))
    assert device.period == close_to(300e-6, rel=1e-12)
    assert [one.voltage for one in device.electrodes] == close_to(TURN ** np.array([0, 1, 2, 2, 1, 0]), rel=1e-7)


@pytest.mark.parametrize("phases", [4, 5])
def test_each_band_of_a_travelling_wave_is_listed_once(phases):
    device = solved_device(ek.model("twdep", width=2, gap=5, height="inf", phases=phases))
    assert device.period == 7 * phases
    assert [one.x for one in device.electrodes] == close_to(np.add.outer(7 * np.arange(phases), [-1, 1]), rel=1e-12)
    assert [one.voltage for one in device.electrodes] == close_to(1j ** (4 * np.arange(phases) / phases), rel=1e-8)


def test_a_surface_electrode_may_be_endless_or_have_a_voltage_that_varies():
    (rails,) = solved_device(ek.model("five_wire", ground_width=2, rf_width=3, right_rf_width=4)).electrodes
    assert rails.x == (-math.inf, math.inf) and sorted(np.abs(rails.y)) == [4, 5]
    assert "varies" in str(solved_device(ek.model("disc", radius=1, voltage="cos(phi)")))


def test_the_command_tells_and_draws_the_device(cli):
    printed = cli("check-plugin ida generator_width=4um collector_width=8um gap=3um --draw ida.png").stdout
    assert "period of 18 µm" in printed and "collector  0 V  x from 5 to 13 µm" in printed
    assert Path("ida.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(cli("check-plugin cell --json").stdout)["device"]["electrodes"][0]["name"] == "anode"
