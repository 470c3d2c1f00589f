"""What a user passes in, and what they see."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import gof
from msmodel.data import Data

HISTORIES = [[1, 2, 1, 0], [2, 1, 2, 1], [0, 1, 1, 2]]


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout


def test_public_names_are_documented_and_are_not_collected_by_pytest():
    assert not [name for name in gof.__all__ if name.lower().startswith("test")]
    assert all(getattr(gof, name).__doc__ for name in gof.__all__)


@pytest.mark.slow
def test_only_mixtures_import_jax_and_they_leave_its_precision_alone():
    printed = python(f"""
import sys, gof
repr(gof.run({HISTORIES}, tests=["CJS", "3G.SR", "WBWA", "3G.Sm", "3G"]))
repr(gof.heterogeneity({HISTORIES}))
print(sorted({{"jax", "pandas", "scipy.stats", "msmodel", "formula_grammar"}} & set(sys.modules)))
import jax
jax.config.update("jax_enable_x64", False)
print(gof.mixture([[20, 20, 20], [30, 20, 10], [10, 20, 30]], bases=2).g2 < 1e-9, jax.config.jax_enable_x64)
""")
    assert printed.splitlines() == ["[]", "True False"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gof.cjs([[1, 0.5]]), r"histories\[0, 1\] is 0.5"),
        (lambda: gof.cjs([[1, np.nan]]), "not a whole number"),
        (lambda: gof.cjs([[1, -1]]), "negative"),
        (lambda: gof.cjs([[1, 0], [1]]), "equal length"),
        (lambda: gof.cjs(["101", "110"]), "not text"),
        (lambda: gof.cjs("geese.inp"), "not text"),
        (lambda: gof.cjs([1, 0, 1]), "a row per history"),
        (lambda: gof.cjs(HISTORIES, [1, 2]), "one row for each"),
        (lambda: gof.cjs(Data(HISTORIES), [1, 2, 3]), "has its own"),
        (lambda: gof.cjs(HISTORIES, threshold=-1), "threshold"),
        (lambda: gof.jmv(HISTORIES, bootstrap=True), "bootstrap"),
        (lambda: gof.jmv(HISTORIES, seed=-1), "seed"),
        (lambda: gof.run(HISTORIES, tests=["3.XY"]), "no test '3.XY'"),
        (lambda: gof.run(HISTORIES, tests=[]), "at least one"),
        (lambda: gof.wbwa(HISTORIES, pooling="ends"), "pooling"),
        (lambda: gof.wbwa(HISTORIES, pooling=lambda table, *_: table.counts), "not a gof.Table"),
        (lambda: gof.wbwa(HISTORIES, pooling=lambda table, *_: table.pool([[0, 5]])), "cannot pool row 5"),
        (lambda: gof.wbwa(HISTORIES).by("site"), "not 'site'"),
        (lambda: gof.cjs(HISTORIES).report("all"), "detail"),
        (lambda: gof.homogeneity([1, 2]), "rows and columns"),
        (lambda: gof.homogeneity(HISTORIES, pooling="here-elsewhere"), "pooling"),
        (lambda: gof.mixture(HISTORIES, bases=3), "fewer than the 3 rows"),
        (lambda: gof.positive_association(HISTORIES, occasion=0), "no occasion 0"),
        (lambda: gof.positive_association(HISTORIES, permutations=-1), "permutations"),
        (lambda: gof.carothers(HISTORIES, closed="no"), "closed"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(gof.InputError, match=message):
        call()


def test_an_m_array_gives_the_tests_it_can_and_no_total(simulate):
    data = Data(simulate(1, 900, 6, states=3))
    for model, names in ((gof.jmv, ("M.ITEC", "M.LTEC")), (gof.cjs, ("2.CT", "2.CL"))):
        whole, part = model(data), model(data.marray())
        assert [part[name].statistic for name in names] == [whole[name].statistic for name in names]
        assert (part.total.df, part.c_hat) == (0, None)
        assert set(part.unavailable) == set(whole) - {*names, "total"}
    assert "m-array" in gof.heterogeneity(data.marray()).association.notes[0]


def test_single_state_tests_say_that_they_merge_states(simulate):
    histories = simulate(1, 300, 7, states=3)
    for test in (gof.three_sr, gof.carothers):
        assert test(histories).statistic == test(histories > 0).statistic
        assert "merged" in test(histories).notes[0]


def test_a_data_frame_keeps_its_labels():
    frame = pd.DataFrame([[9, 5], [4, 8]], index=["new", "old"], columns=["seen", "lost"])
    assert gof.homogeneity(frame).raw.to_frame().equals(frame)
