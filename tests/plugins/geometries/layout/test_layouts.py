"""Layouts from polygons and from files that these tests write."""

import math
from pathlib import Path

import ezdxf
import gdstk
import numpy as np
import pytest
import shapely

import electrodekit as ek
from support import close_to, relative_error

AT = {"x": np.array([3e-6, -20e-6, 80e-6]), "y": np.array([4e-6, 9e-6, 0]), "z": np.array([5e-6, 11e-6, 2e-6])}


def box(x0, x1, y0, y1, unit=1e-6):
    return [(x * unit, y * unit) for x, y in ((x0, y0), (x1, y0), (x1, y1), (x0, y1))]


WANTED = {
    "DC2": [box(20, 30, 0, 10)],
    "DC10": [box(40, 50, 0, 10)],
    "RF": [box(-10, 10, -10, 10), box(-5, 5, -5, 5), box(-40, -20, -1, 1)],
    "electrode_0": [box(60, 70, 0, 10)],
}


def assert_is_the_wanted_layout(model):
    assert model.electrodes == tuple(WANTED)
    assert (
        relative_error(
            model.evaluate("unit_field", **AT), ek.model("layout", electrodes=WANTED).evaluate("unit_field", **AT)
        )
        < 1e-12
    )


def mask(unit=1e-6):
    k = 1e-6 / unit
    library = gdstk.Library(unit=unit)
    pad, top = library.new_cell("pad"), library.new_cell("top")
    pad.add(gdstk.rectangle((0, 0), (10 * k, 10 * k), layer=3))
    top.add(
        gdstk.Reference(pad, (20 * k, 0), columns=2, rows=1, spacing=(20 * k, 0)),
        gdstk.Reference(pad, (70 * k, 0), rotation=math.pi / 2),
    )
    top.add(
        *gdstk.boolean(
            gdstk.Polygon(box(-10, 10, -10, 10, k)),
            gdstk.Polygon(box(-5, 5, -5, 5, k)),
            "not",
            precision=1e-3 * k,
            layer=3,
        )
    )
    top.add(
        gdstk.FlexPath([(-40 * k, 0), (-20 * k, 0)], 2 * k, layer=3, simple_path=True, tolerance=1e-3 * k),
        gdstk.rectangle((0, 0), (k, k), layer=7),
    )
    top.add(
        *(
            gdstk.Label(text, (x * k, y * k), layer=9)
            for text, x, y in (("RF", 8, 0), ("RF", -30, 0), ("DC2", 25, 5), ("DC10", 45, 5), ("title", 0, 0))
        )
    )
    return library, top


@pytest.mark.parametrize(("suffix", "unit"), [("gds", 1e-6), ("gds", 1e-3), ("oas", 1e-6)])
def test_masks(suffix, unit, tmp_path):
    path = tmp_path / f"trap.{suffix}"
    getattr(mask(unit)[0], f"write_{suffix}")(path)
    assert_is_the_wanted_layout(ek.model("layout", file=path, layer=3))
    with pytest.raises(ek.ParameterError, match=r"2 layers: 3 \(5 polygons\), 7 \(1 polygons\)"):
        ek.model("layout", file=path)
    whole = path.read_bytes()
    for length in range(0, len(whole), 7):
        path.write_bytes(whole[:length])
        with pytest.raises(ek.ParameterError, match="truncated|cut off"):
            ek.model("layout", file=path, layer=3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda library, top: library.new_cell("other"), r"2 top cells: .*other"),
        (lambda library, top: top.add(gdstk.Label("DC3", (26, 6))), r"2 names: DC2, DC3"),
        (
            lambda library, top: top.add(gdstk.rectangle((28, 8), (35, 20), layer=3)),
            r"'DC2' and 'electrode_0' overlap at \(29, 9\)",
        ),
        (lambda library, top: top.add(gdstk.Reference("lost")), "the cell lost, which is not in the file"),
    ],
)
def test_a_doubtful_mask_says_what_is_there(change, message, tmp_path):
    library, top = mask()
    change(library, top)
    library.write_gds(tmp_path / "trap.gds")
    with pytest.raises(ek.ParameterError, match=f"trap.gds: .*{message}"):
        ek.model("layout", file=tmp_path / "trap.gds", layer=3)


def test_drawings(tmp_path):
    document = ezdxf.new(units=ezdxf.units.MM)
    space, metal = document.modelspace(), {"layer": "Metal"}
    document.blocks.new("pad").add_lwpolyline(box(0, 10, 0, 10, 1e-3), close=True)
    space.add_blockref("pad", (0.02, 0), metal).grid((1, 2), (1, 0.02))
    corners = box(60, 70, 0, 10, 1e-3)
    for start, end in zip(corners, corners[1:] + corners[:1], strict=True):
        space.add_line(start, end, metal)
    for size in (10, 5):
        space.add_lwpolyline(box(-size, size, -size, size, 1e-3), close=True, dxfattribs=metal)
    space.add_lwpolyline([(-0.04, 0), (-0.02, 0)], dxfattribs=metal | {"const_width": 0.002})
    for text, x, y in (("RF", 8, 0), ("RF", -30, 0), ("DC2", 25, 5)):
        space.add_text(text).set_placement((x / 1000, y / 1000))
    space.add_mtext("DC10").set_location((0.045, 0.005))
    space.add_circle((0, 0), 0.01, {"layer": "Round"})
    space.add_lwpolyline([(-0.01, 0, 1), (0.01, 0, 1)], "xyb", close=True, dxfattribs={"layer": "Bulged"})
    space.add_line((0, 0), (1, 1), {"layer": "Open"})
    document.saveas(path := tmp_path / "trap.dxf")
    assert_is_the_wanted_layout(ek.model("layout", file=path, layer="metal"))
    for layer in ("Round", "Bulged"):
        assert (
            relative_error(
                ek.model("layout", file=path, layer=layer).evaluate("unit_potential", **AT)[:, 0],
                ek.model("disc", radius=1e-5).evaluate("potential", **AT),
            )
            < 3e-5
        )
    with pytest.raises(ek.ParameterError, match="not closed"):
        ek.model("layout", file=path, layer="Open")
    document.units = 0
    document.saveas(path)
    with pytest.raises(ek.ParameterError, match="file_unit"):
        ek.model("layout", file=path, layer="Metal")
    assert_is_the_wanted_layout(ek.model("layout", file=path, layer="Metal", file_unit="1 mm"))
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(ek.ParameterError, match="truncated"):
        ek.model("layout", file=path, layer="Metal")


def test_an_archive_outlives_its_layout_file(cli):
    Path("lab").mkdir()
    mask()[0].write_gds("lab/trap.gds")
    assert "DC2, DC10, RF, electrode_0" in cli("describe layout file=lab/trap.gds layer=3").stdout
    assert {text.get_text() for text in ek.plot(ek.model("layout", file="lab/trap.gds", layer=3)).axes[0].texts} == set(
        WANTED
    )
    Path("lab/study.toml").write_text(
        'geometry = "layout"\nquantities = ["potential", "unit_potential", "unit_field_gradient"]\n'
        '[parameters]\nfile = "trap.gds"\nlayer = 3\nvoltages.RF = 2\n[over]\nvoltages.DC2 = [1, 3]\n'
        '[points]\nx = ["3 um", "20 um"]\ny = 0\nz = "5 um"'
    )
    cli("sweep lab/study.toml -o first.nc")
    Path("lab/trap.gds").unlink()
    cli("sweep first.nc -o second.nc")
    with ek.open_sweep("second.nc") as dataset:
        units = dataset.unit_potential
        assert (
            relative_error(
                dataset.potential, 2 * units.sel(electrode="RF") + dataset["voltages.DC2"] * units.sel(electrode="DC2")
            )
            < 1e-13
        )


def area(model, name):
    return sum(patch.voltage * shapely.Polygon(patch.vertices).area for patch in model.problem.patches[name]) * 1e12


def written(path, *shapes):
    library = gdstk.Library()
    library.new_cell("top").add(*shapes)
    library.write_gds(path / "trap.gds")
    return path / "trap.gds"


def test_a_curve_that_the_writer_cut_into_pieces(tmp_path):
    file = written(tmp_path, gdstk.ellipse((0, 0), 300, inner_radius=100), gdstk.Label("RF", (200, 10)))
    with pytest.warns(ek.ElectrodekitWarning, match='touching="joined"'):
        assert len(ek.model("layout", file=file).electrodes) > 1
    assert len(ek.model("layout", file=file, touching="apart").electrodes) > 1
    model = ek.model("layout", file=file, touching="joined", voltages={"RF": 1})
    assert model.electrodes == ("RF",)
    assert model.evaluate("potential", x=0, y=0, z=1e-4) == close_to(2**-0.5 - 10**-0.5, rel=2e-4)


def test_unlabelled_leads_join_their_pad(tmp_path):
    pads = [gdstk.rectangle((x, 0), (x + 10, 10)) for x in (0, 40)] + [
        gdstk.Label("a", (1, 1)),
        gdstk.Label("b", (49, 1)),
    ]
    leads = [gdstk.rectangle((8, 4), (20, 6)), gdstk.rectangle((20, 4), (30, 6)), gdstk.rectangle((10, 10), (12, 12))]
    model = ek.model("layout", file=written(tmp_path, *pads, *leads), touching="joined")
    assert {name: area(model, name) for name in model.electrodes} == close_to({"a": 140, "b": 100, "electrode_0": 4})
    with pytest.raises(ek.ParameterError, match="would join '.' to '.'"):
        ek.model("layout", file=written(tmp_path, *pads, gdstk.rectangle((10, 4), (40, 6))), touching="joined")


def test_abutting_electrodes_rounded_to_the_grid(tmp_path):
    shapes = [
        gdstk.rectangle(*ends).rotate(0.5236)
        for ends in (((0, 0), (900, 50)), ((130, 50), (410, 90)), ((200, -70), (777, 0)))
    ]
    model = ek.model("layout", file=written(tmp_path, *shapes))
    assert sorted(area(model, name) for name in model.electrodes) == close_to([11200, 40390, 45000], rel=1e-4)


def test_holes_that_touch_the_outline_stay_holes(tmp_path):
    diamond = gdstk.Polygon([(0, 50), (40, 20), (80, 50), (40, 80)])
    file = written(tmp_path, *gdstk.boolean(gdstk.rectangle((0, 0), (100, 100)), diamond, "not"))
    assert area(ek.model("layout", file=file), "electrode_0") == close_to(7600)
    square, notch = box(0, 100, 0, 100), box(0, 50, 20, 80)
    solids = [shapely.Polygon(square), shapely.Polygon(box(10, 20, 10, 20))]
    for polygons, want in (({"outline": square, "holes": [notch]}, 7000), (solids, 10000)):
        assert area(ek.model("layout", electrodes={"a": polygons}), "a") == close_to(want)
    for electrodes, message in (
        ({"a": [square, notch]}, "touches its edge"),
        ({"a": {"outline": square, "holes": [box(80, 150, 20, 80)]}}, "hole 0 reaches outside"),
        ({}, "electrodes is empty"),
    ):
        with pytest.raises(ek.ParameterError, match=message):
            ek.model("layout", electrodes=electrodes)


def test_drawings_as_cad_programs_make_them(tmp_path):
    document = ezdxf.new(units=13)
    space = document.modelspace()
    for radius in (5000, 4998):
        space.add_circle((9000, 0), radius, {"layer": "Thin"})
    for x, layer in ((0, "Metal"), (20, "METAL")):
        space.add_lwpolyline(box(x, x + 10, 0, 10, 1), close=True, dxfattribs={"layer": layer})
    hatch = space.add_hatch(dxfattribs={"layer": "Hatched"})
    hatch.paths.add_edge_path().add_arc((0, 0), 100)
    hatch.paths.add_polyline_path([(-50, 0, -1), (50, 0, -1)])
    space.add_circle((0, 0), 100, {"layer": "Hatched"})
    space.add_text("NOTE").set_placement((-20, -20))
    tip = round(100 * math.cos(1), 6), round(100 * math.sin(1), 6)
    space.add_arc((0, 0), 100, 0, math.degrees(1), dxfattribs={"layer": "Sector"})
    for end in (tip, (100, 0)):
        space.add_line((0, 0), end, {"layer": "Sector"})
    for corners in (box(0, 10, 0, 10, 1), box(10, 30, 0, 10, 1)):
        for start, end in zip(corners, corners[1:] + corners[:1], strict=True):
            space.add_line(start, end, {"layer": "Abutting"})
    document.saveas(path := tmp_path / "trap.dxf")
    for layer, areas in {
        "Thin": [math.pi * (5000**2 - 4998**2)],
        "Metal": [100, 100],
        "Hatched": [math.pi * 7500],
        "Sector": [5000],
        "Abutting": [100, 200],
    }.items():
        model = ek.model("layout", file=path, layer=layer)
        assert "NOTE" not in model.electrodes
        assert [area(model, name) for name in model.electrodes] == close_to(areas, rel=3e-5)
    document.units = ezdxf.units.M
    document.saveas(path)
    with pytest.warns(ek.ElectrodekitWarning, match="30 m across.*file_unit"):
        ek.model("layout", file=path, layer="Metal")


@pytest.mark.parametrize(("style", "areas"), [(0, [6400, 400]), (1, [6400]), (2, [10000])])
def test_a_hatch_s_islands_and_the_box_round_its_label(tmp_path, style, areas):
    document = ezdxf.new(units=13)
    hatch = document.modelspace().add_hatch()
    hatch.dxf.hatch_style = style
    for half in (50, 30, 10):
        hatch.paths.add_polyline_path(box(-half, half, -half, half, 1))
    hatch.paths.add_polyline_path(box(35, 45, -5, 5, 1), flags=8)
    document.modelspace().add_text("RF").set_placement((40, 0))
    document.saveas(path := tmp_path / "trap.dxf")
    model = ek.model("layout", file=path)
    assert model.electrodes[0] == "RF"
    assert [area(model, name) for name in model.electrodes] == close_to(areas)


def test_a_coarse_grid_tells_a_contact_from_a_gap(tmp_path):
    library = gdstk.Library(precision=1e-6)
    ends = ((0, 0), (100, 100)), ((100, 40), (300, 42)), ((0, 101), (100, 110))
    library.new_cell("top").add(*(gdstk.rectangle(*pair) for pair in ends), gdstk.Label("a", (5, 5)))
    library.write_gds(path := tmp_path / "trap.gds")
    model = ek.model("layout", file=path, touching="joined")
    assert [area(model, name) for name in model.electrodes] == close_to([10400, 900])


def test_options_that_cannot_apply_say_so(tmp_path):
    file = written(tmp_path, gdstk.rectangle((0, 0), (9, 9), layer=1, datatype=5), gdstk.Label("DC.1", (1, 1)))
    assert ek.model("layout", file=file, layer=np.int64(1)).electrodes == ("DC.1",)
    study = {"parameters": {"file": file, "layer": (1, 5)}, "quantities": "potential", "points": [(1e-6, 1e-6, 0)]}
    assert ek.sweep("layout", over={"voltages.DC.1": [2, 3]}, **study).potential.values.ravel() == close_to(
        [2, 3], rel=1e-14
    )
    with pytest.raises(ek.ParameterError, match="layer cannot be swept"):
        ek.sweep("layout", over={"layer": [1, 2]}, **study | {"parameters": {"file": file}})
    with pytest.raises(ek.ParameterError, match="Leave out file_unit"):
        ek.model("layout", file=file, file_unit="1 mm")
    with pytest.warns(ek.ElectrodekitWarning, match="widest_gap has no effect"):
        ek.model("layout", file=file, widest_gap="1 um")


def test_holes_and_bad_polygons():
    outer, hole = box(-10, 10, -10, 10), box(-5, 5, -5, 5)
    want = ek.model("polygon", vertices=outer).evaluate("field", **AT) - ek.model("polygon", vertices=hole).evaluate(
        "field", **AT
    )
    for polygons in ([outer, hole], [[outer, hole]], [{"outline": outer, "holes": [hole]}]):
        model = ek.model("layout", electrodes={"a": polygons, "b": hole}, voltages={"a": 1})
        assert relative_error(model.evaluate("field", **AT), want) < 1e-13
    for parameters, message in (
        ({"electrodes": {"a": [outer], "b": [hole]}}, "'a' and 'b' overlap"),
        ({"electrodes": {"a": [outer]}, "voltages": {"A": 1}}, "Did you mean 'a'"),
        ({"electrodes": {"a": [[outer[k] for k in (0, 2, 1, 3)]]}}, "electrode 'a', polygon 0: sides 0 and 2 cross"),
        ({"electrodes": {"a": [outer]}, "file": "x.gds"}, "not both"),
    ):
        with pytest.raises(ek.ParameterError, match=message):
            ek.model("layout", **parameters)


def test_shared_gaps_meet_in_the_middle():
    gapped = {"a": [box(-30, -1, 0, 23)], "b": [box(1, 20, 0, 23)], "c": [box(23, 40, 0, 23)]}
    gapless = {"a": [box(-30, 0, 0, 23)], "b": [box(0, 21.5, 0, 23)], "c": [box(21.5, 40, 0, 23)]}
    got, want = ek.model("layout", electrodes=gapped, gaps="shared"), ek.model("layout", electrodes=gapless)
    assert relative_error(got.evaluate("unit_potential", **AT), want.evaluate("unit_potential", **AT)) < 1e-6


@pytest.mark.parametrize("cover", [1e-3, 0.3, 2, 50])
def test_a_cover_against_the_endless_strip(cover):
    """Between two planes a half-plane at 1 V has an elementary potential, and a long rail is two of those."""
    import mpmath

    def potential(y, z):
        waves = (mpmath.exp(mpmath.pi * mpmath.mpc(y - edge, z) / cover) for edge in (1, 0))
        return sum(sign * mpmath.arg(wave - 1) for sign, wave in zip((1, -1), waves, strict=True)) / mpmath.pi

    model = ek.model("layout", electrodes={"rail": box(-1e4, 1e4, 0, 1, 1)}, voltages={"rail": 1}, cover_height=cover)
    for y, z in ((0.3, 0.6 * cover), (1 + 0.4 * cover, 0.1 * cover), (0.0, 0.97 * cover)):
        scale, at = min(cover, math.hypot(z, 1)), {"x": 0, "y": y, "z": z}
        with mpmath.workdps(30):
            slope = np.vectorize(lambda a, b, y=y, z=z: float(mpmath.diff(potential, (y, z), (a, b))))
            assert model.evaluate("potential", **at) == close_to(slope(0, 0), abs=1e-9)
            assert model.evaluate("field", **at)[1:] == close_to(-slope([1, 0], [0, 1]), abs=1e-9 / scale)
            assert model.evaluate("field_gradient", **at)[1:, 2] == close_to(
                -slope([1, 0], [1, 2]), abs=1e-9 / scale**2
            )
    assert np.isnan(model.evaluate("potential", x=0, y=0, z=1.01 * cover))


def test_a_cover_against_direct_quadrature():
    assert ek.verify("layout", electrodes={"a": [box(0, 10, 0, 7)]}, voltages={"a": 2}, cover_height="9 um").agrees


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", "  \n").encode(),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("µ", r"\U+00B5").encode(),
    ],
)
def test_a_dxf_file_as_scripts_and_editors_save_it(tmp_path, save):
    document = ezdxf.new(units=13)
    document.modelspace().add_lwpolyline([(0, 0), (20, 0), (20, 30.5), (0, 30.5)], close=True)
    document.modelspace().add_text("RF µ").set_placement((1, 1))
    document.saveas(path := tmp_path / "trap.dxf")
    path.write_bytes(save(path.read_text("utf-8")))
    model = ek.model("layout", file=path)
    assert model.electrodes == ("RF µ",)
    assert model.problem.bounds == (0, 0, 20e-6, 30.5e-6)


def test_text_in_another_encoding_matters_only_where_it_names_something(tmp_path):
    library = gdstk.Library()
    library.new_cell("TOPx").add(
        gdstk.rectangle((0, 0), (9, 9)), gdstk.Label("RFx", (1, 2)), gdstk.Label("notex", (20, 0))
    )
    library.write_gds(path := tmp_path / "trap.gds")
    clean = path.read_bytes()

    def load(word):
        path.write_bytes(clean.replace(word + b"x", word + b"\xb5"))
        return ek.model("layout", file=path)

    assert load(b"note").electrodes == ("RFx",)
    with pytest.raises(ek.ParameterError, match=r"label at \(1, 2\) µm is not in ASCII"):
        load(b"RF")
    with pytest.raises(ek.ParameterError, match="cell's name"):
        load(b"TOP")
