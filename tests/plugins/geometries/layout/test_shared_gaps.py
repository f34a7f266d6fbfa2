"""Shared gaps keep the layout's symmetry, and leave neither holes nor overlaps."""

import numpy as np
import pytest
import shapely
from shapely import affinity, box

from electrodekit_plugins.geometries.layout.shared_gaps import share_gaps
from layout_support import assert_same


def mirrored(area):
    return affinity.scale(area, -1, 1, origin=(0, 0))


def test_a_tapered_gap_is_split_along_its_bisector():
    pad = shapely.Polygon([(3, -80), (90, -80), (90, 80), (8, 80)])
    shares = share_gaps({"east": pad, "west": mirrored(pad)}, 20)
    assert_same(shares["east"], box(0, -80, 90, 80), 1e-7)
    assert_same(shares["west"], box(-90, -80, 0, 80), 1e-7)


def test_level_pads_share_the_wider_gap_beside_them_equally():
    shares = share_gaps({"a": box(-40, 0, -1, 30), "b": box(1, 0, 40, 30), "rail": box(-40, 40, 40, 60)}, 12)
    for name, want in {"a": box(-40, 0, 0, 35), "b": box(0, 0, 40, 35), "rail": box(-40, 35, 40, 60)}.items():
        assert_same(shares[name], want, 1e-7)


def test_a_round_gap_is_halved():
    def circle(radius):
        return shapely.Point(0, 0).buffer(radius, quad_segs=40)

    shares = share_gaps({"disc": circle(20), "ring": circle(50) - circle(26)}, None)
    assert_same(shares["disc"], circle(23), 1e-6)
    assert_same(shares["ring"], circle(50) - circle(23), 1e-6)


def random_pads(seed):
    """Convex pads with uneven gaps between them, and some sharp corners."""
    random = np.random.default_rng(seed)
    cells = shapely.voronoi_polygons(shapely.multipoints(random.uniform(0, 100, (7, 2)))).geoms
    pads = [(cell & box(0, 0, 100, 100)).buffer(-random.uniform(1, 3), join_style="mitre") for cell in cells]
    return {str(k): affinity.rotate(pad, random.uniform(-1, 1)) for k, pad in enumerate(pads) if pad.area}


@pytest.mark.parametrize("seed", range(6))
def test_the_shares_follow_a_mirrored_turned_and_reordered_layout(seed):
    def moved(area):
        return affinity.translate(affinity.rotate(mirrored(area), 37, (0, 0)), 300, -20)

    pads = random_pads(seed)
    shares = share_gaps(pads, 10)
    others = share_gaps({name: moved(pad) for name, pad in reversed(pads.items())}, 10)
    for name, share in shares.items():
        assert_same(others[name], moved(share), 1e-6)
        assert (pads[name] - share).area < 1e-6 * share.area
    whole = shapely.union_all(list(shares.values()))
    assert sum(share.area for share in shares.values()) - whole.area < 1e-6 * whole.area
    assert (box(20, 20, 80, 80) - whole).area < 1e-6 * whole.area
