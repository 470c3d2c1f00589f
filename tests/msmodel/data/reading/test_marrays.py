import numpy as np
import pytest

from msmodel.data import Data, read
from msmodel.errors import DataError

# Dippers, pooled (Choquet et al. 2005, section 2.4).
R = [22, 60, 78, 80, 88, 98]
M = np.array(
    [
        [11, 2, 0, 0, 0, 0],
        [0, 24, 1, 0, 0, 0],
        [0, 0, 34, 2, 0, 0],
        [0, 0, 0, 45, 1, 2],
        [0, 0, 0, 0, 51, 0],
        [0, 0, 0, 0, 0, 52],
    ]
)


def printed(header, row, below="", joint=","):
    rows = [row(i, [below] * i * (below is not None) + M[i, i:].tolist()) for i in range(6)]
    return "\n".join([*header, *(joint.join(map(str, cells)) for cells in rows)])


@pytest.mark.parametrize(
    "text",
    [
        printed([], lambda i, m: [R[i], *m], None, " "),
        printed(["7 1"], lambda i, m: [R[i], *m], None, " "),
        printed([], lambda i, m: [i + 1, R[i], *m, M[i].sum()], "", "\t"),
        printed(["i Ri 2 3 4 5 6 7 ri"], lambda i, m: [i + 1, R[i], *m, M[i].sum()], None, "  "),
        printed(
            ["Table 2. Dippers", "Year,Released,1982,1983,1984,1985,1986,1987"],
            lambda i, m: [1981 + i, R[i], *m],
        ),
        printed(["R,m2,m3,m4,m5,m6,m7,never"], lambda i, m: [R[i], *m, R[i] - M[i].sum()], 0),
        printed(
            ["year;released;recaptured in;;;;;", ";;2;3;4;5;6;7"], lambda i, m: [i + 1, R[i], *m], "-", ";"
        ),
    ],
)
def test_as_papers_print_it(load, text):
    marray = load(text)
    assert marray.releases.ravel().tolist() == R
    assert np.array_equal(marray.recaptures[0, :, 0, :, 0], M)


@pytest.mark.parametrize("joint", [" ", ","])
def test_bare_numbers_need_the_format(load, joint):
    text = printed([], lambda i, m: [R[i], *m], 0, joint)
    with pytest.raises(DataError, match="--format"):
        load(text)
    marray = load(text, format="marray")
    assert marray.releases.ravel().tolist() == R and np.array_equal(marray.recaptures[0, :, 0, :, 0], M)


def test_labels_of_occasions(load):
    marray = load("year,released,2002,2005\n2001,20,5,1\n2002,30,,9")
    assert marray.occasions == ("2001", "2002", "2005")
    assert any("--intervals" in notice for notice in marray.notices)


@pytest.mark.parametrize(
    "text",
    [
        "3 2\n20 5 1 2 0\n30 3 8 0 1\n25 6 2\n35 4 9",
        "20 5 1 2 0\n30 3 8 0 1\n25 6 2\n35 4 9",
        "year,site,released,2,2,3,3\n,,,A,B,A,B\n1,A,20,5,1,2,0\n,B,30,3,8,0,1\n2,A,25,,,6,2\n,B,35,,,4,9",
    ],
)
def test_several_states(load, text):
    marray = load(text)
    assert marray.releases.tolist() == [[[20, 30], [25, 35]]]
    assert marray.recaptures.reshape(4, 4).tolist() == [
        [5, 1, 2, 0],
        [3, 8, 0, 1],
        [0, 0, 6, 2],
        [0, 0, 4, 9],
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("78,", "7,", "line 4 .*more recaptures"),
        (",48", ",49", "line 5 .*neither"),
        ("45", "4x", "line 5 .*4x"),
    ],
)
def test_slips_in_copying_are_caught(load, old, new, message):
    text = printed(["i,R,2,3,4,5,6,7,r"], lambda i, m: [i + 1, R[i], *m, M[i].sum()])
    with pytest.raises(DataError, match=message):
        load(text.replace(old, new))


def test_labelled_table_and_back(load):
    data = Data(
        [[1, 2, 0], [2, 0, 1], [0, 1, 1]], [[4, 1], [2, 0], [3, 5]], states=["x", "y"], groups=["M", "F"]
    )
    frame = data.marray().to_frame()
    assert frame.loc[("M", "1", "x"), ("2", "y")] == 4
    assert frame.loc[("M", "2", "y"), ("never seen again", "")] == 4
    back = read(frame)
    assert np.array_equal(
        load(data.pool_groups().marray().to_frame().to_csv()).releases[0], back.releases.sum(0)
    )
    assert np.array_equal(back.recaptures, data.marray().recaptures)
    assert (back.states, back.groups, back.occasions) == (data.states, data.groups, data.occasions)
