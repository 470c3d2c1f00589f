import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from msmodel.data import Data, MArray
from msmodel.data.marray import count_marray
from msmodel.errors import DataError


@given(arrays(int, (6, 4), elements=st.integers(0, 2)), arrays(int, (6, 2), elements=st.integers(-3, 5)))
def test_counts_equal_a_walk_through_each_history(histories, counts):
    recaptures, releases = np.zeros((2, 3, 3, 2, 3, 2), int), np.zeros((2, 3, 3, 2), int)
    for history, row in zip(histories, counts, strict=True):
        seen = [(t, state - 1) for t, state in enumerate(history) if state]
        for group, count in enumerate(row):
            for (t, state), (u, then) in pairwise(seen):
                recaptures[group, seen[0][0], t, state, u - 1, then] += abs(count)
            for t, state in seen[:-1] if count < 0 else seen:
                if t < 3:
                    releases[group, seen[0][0], t, state] += abs(count)
    data = Data(histories, counts, states=["a", "b"])
    assert all(map(np.array_equal, count_marray(data, by_cohort=True), (recaptures, releases)))
    assert np.array_equal(data.marray().recaptures, recaptures.sum(axis=1))
    assert np.array_equal(data.marray().releases, releases.sum(axis=1))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MArray([[1, 0], [1, 0]], [5, 5]), "not after release"),
        (lambda: MArray([[6]], [5]), "more recaptures"),
        (lambda: Data([[1, 3]], states=["a", "b"]), "hold 3"),
        (lambda: Data([[1, 0.5]]), "whole numbers"),
        (lambda: Data([[1, 10**9]]), "limit"),
        (lambda: Data([[1, 1]], [1, 2]), "shape"),
        (lambda: Data([[1, 1]]).with_unsampled([2]), "captured alive"),
        (lambda: Data(np.ones((1, 2000)), states=range(1, 201)).marray(), "m-array cells"),
    ],
)
def test_impossible_data(make, message):
    with pytest.raises(DataError, match=message):
        make()


def test_display_treats_labels_as_text():
    data = Data([[1, 2]], states=["<script>", "\x1b[2J"], covariates={"<b>": [1]})
    for shown in (data, data.marray()):
        assert "<script>" not in shown._repr_html_() and "&lt;script&gt;" in shown._repr_html_()
        assert "\x1b" not in repr(shown)


def test_copies_stay_read_only():
    copy = pickle.loads(pickle.dumps(Data([[1, 2]], covariates={"mass": [1.5]})))
    assert copy.covariates["mass"].tolist() == [1.5] and not copy.histories.flags.writeable
