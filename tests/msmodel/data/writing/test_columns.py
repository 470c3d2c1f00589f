import math

import pandas as pd
import pytest

import gof
from msmodel import Data, MsmodelError
from msmodel.data.writing.columns import to_columns


def test_each_column_holds_one_plain_type():
    frame = pd.DataFrame(
        {
            "label": ["F", None],
            "site": pd.Categorical(["01", "02"]),
            "df": pd.array([3, None], "Int64"),
            "rank": [1, 2],
            "large": [1, 2**40],
            "se": [math.nan, math.nan],
            "converged": [True, False],
        },
        index=pd.Index(["a", "b"], name="rank"),
    )
    expected = {
        "rank": ["a", "b"],
        "label": ["F", ""],
        "site": ["01", "02"],
        "df": [3.0, math.nan],
        "rank_": [1, 2],
        "large": [1.0, 2.0**40],
        "se": [math.nan, math.nan],
        "converged": [True, False],
    }
    assert repr(to_columns(frame)) == repr(expected)


def test_results_give_their_table():
    data = Data([[1, 2, 1], [2, 0, 1]], [4, 3])
    columns = to_columns(data.marray())
    assert columns["state"] == ["1", "2", "1", "2"] and columns["3:1"] == [0, 3, 0, 4]
    tests = gof.cjs(data)
    assert to_columns(tests)["df"] == tests.to_frame()["df"].tolist()
    assert to_columns(tests.total)["df"] == [tests.total.df]
    with pytest.raises(MsmodelError, match="not Data"):
        to_columns(data)
