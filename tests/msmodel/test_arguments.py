"""Arguments as reticulate hands them over: floats for whole numbers, one value for a list, and R's NA."""

import math
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gof
import msmodel
from msmodel import Data, MsmodelError, Setting
from msmodel._arguments import inflation, seed_of, whole

R_NA = -(2**31)
DATA = Data([[1, 1, 0, 1], [1, 0, 1, 1], [0, 1, 1, 0]], [[9, 4, 1], [7, 5, 2], [6, 3, 8]])
VALUES = {"survival": 0.8, "capture": 0.6}


@pytest.fixture(autouse=True)
def _under_reticulate(monkeypatch):
    monkeypatch.setitem(sys.modules, "rpytools", sys)


def test_outside_r_a_float_label_is_as_released(monkeypatch):
    monkeypatch.delitem(sys.modules, "rpytools")
    assert Setting([2001.0, 2001.5]).occasions == ("2001.0", "2001.5")


@settings(max_examples=50, derandomize=True)
@given(st.integers(0, 2**53))
def test_a_whole_float_is_its_integer(number):
    assert repr(seed_of(float(number))) == repr(number)


@pytest.mark.parametrize("wrong", [1.5, math.nan, math.inf, True, float(R_NA), 2.0**60, "3"])
def test_other_values_are_still_refused(wrong):
    with pytest.raises(MsmodelError, match="whole number"):
        whole(wrong, "seed", 0, 2**63 - 1)
    with pytest.raises(gof.InputError, match="whole number"):
        gof.cjs(DATA, seed=wrong)


def drawn(n):
    return msmodel.simulate(
        msmodel.cjs("i", "i"), Setting(n(6)), VALUES, releases=n(40), replicates=n(2), seed=n(3)
    )


def study(n):
    scenario = msmodel.Scenario(msmodel.cjs("i", "i"), Setting(n(4)), VALUES, releases=n(30))
    return msmodel.run_study(
        {"a": scenario}, {"sr": "3.SR"}, replicates=n(2), seed=n(5), batch=n(2)
    ).to_dict()


CALLS = {
    "read": lambda n: msmodel.read(
        [[1, 2, 0, 4], [1, 0, 1, 5]],
        history=[n(1), n(2), n(3)],
        count=n(4),
        dead=n(2),
        occasions=[n(2001), n(2002), n(2003)],
    ),
    "labels": lambda n: Data([[1, 2]], n(3), states=[n(5), n(6)], deaths=n(6), intervals=n(2)),
    "select": lambda n: DATA.select_occasions([n(1), n(3)]).extract_groups(n(2)),
    "pool": lambda n: DATA.pool_groups([[n(1), n(2)], "3"]).gather_occasions(n(2)),
    "recode": lambda n: DATA.recode_states({"1": n(2)}),
    "setting": lambda n: Setting([n(2001), n(2002)], n(3), n(2), intervals=n(2), deaths=n(3)),
    "classes": lambda n: msmodel.heterogeneity(classes=n(3)).on(Setting(5)).states,
    "full age": lambda n: msmodel.accession(full_age=n(3)).on(Setting(6, 2)).states,
    "unknown": lambda n: msmodel.multievent(unknown=n(1)).on(Setting(4, 3)).states,
    "dead": lambda n: msmodel.burnham(dead=n(2)).on(Setting(4, 2)).states,
    "matrices": lambda n: msmodel.cjs().matrices(DATA, time=n(2), age=n(1), group=n(2), previous=n(1)),
    "block": lambda n: msmodel.Block([n(2), n(3)]),
    "simulate": lambda n: (drawn(n)[n(1)], drawn(n).marray(n(0))),
    "study": study,
    "cjs": lambda n: gof.cjs(DATA, seed=n(2)).to_dict(),
    "many": lambda n: gof.run_many([DATA], tests="M.ITEC", seed=n(2), bootstrap=n(5))[0].to_dict(),
    "mixture": lambda n: gof.mixture(
        [[9, 2, 9], [3, 9, 1], [1, 2, 9]], bases=n(2), bootstrap=n(5), seed=n(1)
    ),
    "association": lambda n: gof.positive_association(
        drawn(int)[0], occasion=n(3), permutations=n(9), seed=n(1)
    ),
    "heterogeneity": lambda n: gof.heterogeneity(drawn(int)[0], permutations=n(9), seed=n(1)).to_dict(),
    "table": lambda n: gof.homogeneity([[1, 2], [3, 4]]).raw.pool(rows=[[n(0), n(1)]]),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_floats_give_what_integers_give(call):
    assert repr(call(float)) == repr(call(int))


def test_one_value_is_a_list_of_one():
    assert Setting(4, covariates="mass").covariates == ("mass",)
    assert Data([[1, 1]], states="seen", groups="all").states == ("seen",)
    assert msmodel.unobservable(states="gone").on(Setting(4)).states == ("1", "gone", "dead")
    for text in ("3", "north,south"):
        with pytest.raises(MsmodelError, match="a number or a list of labels"):
            Setting(4, text)
    with pytest.raises(MsmodelError, match="1 label given for 3 groups"):
        DATA.with_labels(groups="ABC")


def test_rs_na_is_never_a_number():
    frame = pd.DataFrame({"ch": ["101", "110"], "n": np.array([3, R_NA], np.int32)})
    with pytest.raises(MsmodelError, match=r"row 2.*count is missing"):
        msmodel.read(frame)
    with pytest.raises(MsmodelError, match="whole numbers"):
        Data([[1, 1], [1, 0]], [3, R_NA])
    with pytest.raises(gof.InputError, match=r"counts\[1\].*R's NA"):
        gof.cjs([[1, 1], [1, 0]], [3, R_NA])
    with pytest.raises(MsmodelError, match="c_hat"):
        inflation(True)  # a logical NA
    np.testing.assert_array_equal(DATA.with_covariates(age=[1, R_NA, 3]).covariates["age"], [1, np.nan, 3])
