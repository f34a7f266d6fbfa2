"""A table that the first release read is still read, whatever keywords have come since."""

import pytest

import electrodekit as ek
from electrodekit.hooks.first_release import FIRST_RELEASE_KEYWORDS
from electrodekit.models.keywords import Keywords
from support import close_to

IDA = {"generator_width": 1e-5, "collector_width": 2e-5, "height": 3e-5, "fingers": 201, "length": 1e-3}
IDA |= {"diffusivity": 1e-9, "concentration": 1, "electrons": 1}
LABELS = ["phase", "Phase (deg)", "times", "timer", "time", "Time (min)", "prevertex", "r", "theta"]
LABELS += ["phi", "above", "tops", "bottom", "period", "cpe exponent", "double_layer_capacitances", "transient.1"]


def twdep(**columns):
    designs = {"gap": [1e-5, 2e-5]} | columns
    parameters, points = {"width": 1e-5, "height": 3e-5}, {"x": 1e-6, "y": 1e-6}
    return ek.sweep("twdep", parameters=parameters, designs=designs, quantities="potential", points=points)


def test_later_keywords_and_titles_like_them_are_labels():
    labels = {title: ["10:30", "007"] for title in LABELS}
    swept = ek.sweep("ida", parameters=IDA, designs={"gap": [1e-5, 2e-5]} | labels, quantities="limiting_current")
    assert all(swept[title].values.tolist() == ["10:30", "007"] for title in LABELS)
    assert all(twdep(**labels)[title].values.tolist() == ["10:30", "007"] for title in ("phase", "time"))


def test_no_keyword_that_came_later_makes_a_title_misspelt():
    later = Keywords("twdep", None).names - FIRST_RELEASE_KEYWORDS - {"width", "gap", "height", "voltage"}
    assert later >= {"phases", "time", "prevertices"}
    swept = twdep(**{f"{name}s": ["a", "b"] for name in later})
    assert swept.phasess.values.tolist() == ["a", "b"]


def test_a_later_keyword_is_a_parameter_where_the_study_can_use_it():
    designs = {"gap": [1e-5, 2e-5], "time (ms)": [5, 20]}
    swept = ek.sweep("ida", parameters=IDA, designs=designs, quantities="transient_current")
    expected = ek.model("ida", **IDA, gap=2e-5, time=0.02).evaluate("transient_current")
    assert swept.transient_current.values[:, 1] == close_to(expected, rel=1e-9)
    with pytest.warns(ek.ElectrodekitWarning, match="prevertices is only a label"):
        assert twdep(phases=[3, 5], prevertices=["a", "b"]).phases.values.tolist() == [3, 5]
    with pytest.warns(ek.ElectrodekitWarning, match="phases.*only a label"):
        assert twdep(phases=["liquid", "gel"]).potential.values.tolist() == twdep().potential.values.tolist()


def test_a_released_keyword_is_still_checked_and_a_later_geometry_s_own_gets_a_warning():
    with pytest.raises(ek.ParameterError, match="meant to be voltage"):
        twdep(voltge=[1, 2])
    comb = {"generator_width": 1e-5, "collector_width": 2e-5, "fingers": "inf", "length": 1, "above": [["inf", 3, 0]]}
    with pytest.warns(ek.ElectrodekitWarning, match="'botom' is only a label"):
        ek.sweep("comb", parameters=comb, designs={"gap": [1e-5], "botom": ["grounded"]}, quantities="capacitance")
