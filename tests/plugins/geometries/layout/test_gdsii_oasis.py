"""Paths, references and limits in GDSII and OASIS."""

from pathlib import Path

import gdstk
import pytest
from shapely import Polygon, box

import electrodekit as ek
from layout_support import assert_same, disc, electrodes_of, mask_of, mask_of_paths, metal_of, record, told


@pytest.mark.parametrize(
    ("path", "want"),
    [
        ((0, 10, [(0, 0), (100, 0), (0, 0)]), box(0, -5, 105, 5)),
        ((0, 10, [(0, 0), (100, 0), (100, 0), (40, 0)]), box(0, -5, 105, 5)),
        ((0, 10, [(0, 0), (50, 0), (50, 4), (0, 4)]), box(0, -5, 55, 9)),
        ((0, 10, [(0, 0), (50, 0), (50, 30)]), box(0, -5, 55, 5) | box(45, 0, 55, 30)),
        ((2, 10, [(0, 0), (50, 0), (50, 50), (0, 50), (0, 0)]), box(-5, -5, 55, 55) - box(5, 5, 45, 45)),
        ((1, 20, [(3, 4)]), disc(3, 4, 10)),
        ((1, 20, [(3, 4), (3, 4)]), disc(3, 4, 10)),
        ((2, 20, [(3, 4)]), box(-7, -6, 13, 14)),
        ((1, 10, [(0, 0), (0, 70)]), disc(0, 0, 5) | disc(0, 70, 5) | box(-5, 0, 5, 70)),
        ((4, 10, [(0, 0), (50, 0)], 7, -2), box(-7, -5, 48, 5)),
    ],
)
def test_paths(path, want):
    (metal,) = electrodes_of(mask_of_paths(path)).values()
    assert_same(metal, want, 3e-5 if path[0] == 1 else 1e-9)


def test_paths_with_no_width_are_reported_and_do_not_take_another_s():
    file = mask_of_paths((0, 10, [(0, 0), (9, 0)]), (0, None, [(0, 50), (9, 50)]), (0, 0, [(0, 70), (9, 70)]))
    with told(r"no area were left out: 2 at \(0, 50\) µm, \(0, 70\) µm"):
        assert_same(metal_of(file), box(0, -5, 9, 5))


def within_a_parent(*elements, strans=0, **transform):
    """The elements, magnified twice with these STRANS flags, in a cell that is placed with `transform`."""
    library = gdstk.Library()
    inner = library.new_cell("inner").add(*elements)
    parent = library.new_cell("parent").add(gdstk.Reference(inner, (10, 0), magnification=2))
    library.new_cell("top").add(gdstk.Reference(parent, **transform))
    library.write_gds("mask.gds")
    Path("mask.gds").write_bytes(
        Path("mask.gds").read_bytes().replace(record(0x1A01, "H", 0), record(0x1A01, "H", strans), 1)
    )
    return "mask.gds"


def test_absolute_magnification_angle_and_width():
    pad, quarter_turn = gdstk.rectangle((0, 0), (4, 1)), 1.5707963267948966
    assert_same(metal_of(within_a_parent(pad, strans=6)), box(10, 0, 18, 2))
    with told("Absolute magnifications"):
        assert_same(metal_of(within_a_parent(pad, strans=4, magnification=3)), box(30, 0, 38, 2))
    with told("Absolute magnifications"):
        assert_same(metal_of(within_a_parent(pad, strans=2, rotation=quarter_turn)), box(0, 10, 8, 12))
    path = gdstk.FlexPath([(0, 0), (4, 0)], 1, simple_path=True, scale_width=False)
    with told("Absolute magnifications"):
        assert_same(metal_of(within_a_parent(path, magnification=3)), box(30, -0.5, 54, 0.5))


@pytest.mark.parametrize("validation", ["crc32", "checksum32"])
def test_an_oasis_checksum_is_checked(validation):
    library = gdstk.Library()
    library.new_cell("top").add(gdstk.rectangle((0, 0), (100, 37)))
    library.write_oas("pad.oas", compression_level=0, validation=validation)
    assert_same(metal_of("pad.oas"), box(0, 0, 100, 37))
    Path("pad.oas").write_bytes(Path("pad.oas").read_bytes().replace(b"\xa0\x8d\x06", b"\xa0\x8d\x07", 1))
    with pytest.raises(ek.ParameterError, match="fails its own checksum"):
        metal_of("pad.oas")


@pytest.mark.parametrize("suffix", ["gds", "oas"])
def test_arrays_are_counted_before_they_are_expanded(suffix):
    library = gdstk.Library()
    cell = library.new_cell("dot").add(gdstk.rectangle((0, 0), (0.01, 0.01), layer=7))
    for level in range(3):
        pitch = 0.02 * 100**level
        cell = library.new_cell(f"L{level}").add(gdstk.Reference(cell, columns=100, rows=100, spacing=(pitch, pitch)))
    cell.add(gdstk.rectangle((-300, 0), (-100, 100)), gdstk.Label("pad", (-200, 50)))
    write, file = getattr(library, f"write_{suffix}"), f"fill.{suffix}"
    write(file)
    assert list(electrodes_of(file, layer=0)) == ["pad"]
    with pytest.raises(ek.ParameterError, match="1,000,000,000,000 shapes, and the limit is"):
        electrodes_of(file, layer=7)
    library["dot"].add(gdstk.Label("fill", (0, 0)))
    write(file)
    with told("Labels past the limit"):
        assert list(electrodes_of(file, layer=0)) == ["pad"]


def test_an_oasis_polygon_s_own_repetition_is_counted_too():
    library, dot = gdstk.Library(), gdstk.rectangle((0, 0), (1, 1))
    dot.repetition = gdstk.Repetition(10**6, 10**6, spacing=(2, 2))
    library.new_cell("top").add(dot)
    library.write_oas("fill.oas")
    with pytest.raises(ek.ParameterError, match="the limit is"):
        electrodes_of("fill.oas")


@pytest.mark.parametrize("suffix", ["gds", "oas"])
@pytest.mark.parametrize("names", ["a", "abc"])
def test_a_loop_of_cells_is_refused(suffix, names):
    library = gdstk.Library()
    for k, name in enumerate(names):
        library.new_cell(name).add(gdstk.rectangle((0, 0), (1, 1)), gdstk.Reference(names[k - 1], (2, 0)))
    getattr(library, f"write_{suffix}")(f"loop.{suffix}")
    with pytest.raises(ek.ParameterError, match="in a loop: . → "):
        electrodes_of(f"loop.{suffix}")


def test_a_frame_that_swallows_the_fingers_is_reported():
    file = mask_of(
        *(gdstk.rectangle(*ends) for ends in (((-99, -99), (99, 99)), ((0, 0), (5, 50)), ((9, 0), (14, 50))))
    )
    with told("cover all the others"):
        electrodes_of(file, touching="joined")


def test_a_sliver_is_reported():
    sliver = [(0, 20), (1, 20.001), (0.8, 20.001)]
    with told("Slivers"):
        metal = metal_of(mask_of(gdstk.rectangle((0, 0), (9, 9)), gdstk.Polygon(sliver)))
    assert not metal.intersects(Polygon(sliver))


def test_a_heap_of_overlapping_copies_is_refused():
    library = gdstk.Library()
    pad = library.new_cell("pad").add(gdstk.rectangle((0, 0), (100, 100)))
    library.new_cell("top").add(gdstk.Reference(pad, columns=60, rows=60, spacing=(0.01, 0.01)))
    library.write_gds("heap.gds")
    with pytest.raises(ek.ParameterError, match="pairs of shapes lie over each other"):
        electrodes_of("heap.gds", touching="joined")


def test_an_oasis_file_that_would_crash_gdstk_is_refused():
    """Its CELL record names a cell by a number that the table of names does not have."""
    library = gdstk.Library()
    library.new_cell("top").add(gdstk.rectangle((0, 0), (100, 37)))
    library.write_oas("pad.oas", compression_level=0)
    Path("pad.oas").write_bytes(Path("pad.oas").read_bytes().replace(b"\x0d\x00\x14", b"\x0d\x7f\x14", 1))
    with pytest.raises(ek.ParameterError, match="damaged"):
        metal_of("pad.oas")
