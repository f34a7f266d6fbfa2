"""Columns branch as numbers do, or else tell which rows differ."""

import contextlib

import numpy as np
import pytest

import electrodekit as ek
from electrodekit.arrays.blocks import slabs
from electrodekit.arrays.columns import RowsDisagree, rows_must_agree


def test_rows_that_agree_are_one_truth():
    with rows_must_agree():
        assert ek.column([1, 2]) > 0
        assert not ek.column([1, 2]) > 2


def test_a_disagreement_is_no_exception():
    with pytest.raises(RowsDisagree) as caught, contextlib.suppress(Exception):
        bool(ek.column([1, 2, 3]) > 1)
    assert caught.value.rows.tolist() == [False, True, True]


@pytest.mark.parametrize("then", [lambda: None, lambda: 1 / 0, lambda: bool(ek.column([1, 2, 3]) > 2)])
def test_the_first_disagreement_is_told_though_it_was_swallowed(then):
    with pytest.raises(RowsDisagree) as caught, rows_must_agree():
        with contextlib.suppress(BaseException):
            bool(ek.column([1, 2, 3]) > 1)
        then()
    assert caught.value.rows.tolist() == [False, True, True]


@pytest.mark.parametrize("limit", [1, 4, 11, 36, 1000])
def test_slabs_tile_an_array(limit):
    visits = np.zeros((3, 5, 7), int)
    for slab in slabs(visits.shape, limit):
        assert visits[slab].size <= limit
        visits[slab] += 1
    assert (visits == 1).all()
