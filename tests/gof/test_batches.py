"""`run_many` against `run` on each data set alone."""

import weakref

import numpy as np
import pytest

import gof
from msmodel.data import Data


def figures(suites):
    return [suite.to_dict("tables") for suite in suites]


@pytest.mark.parametrize("options", [{}, {"threshold": 5, "pooling": "none", "bootstrap": 3, "seed": 2}])
def test_each_result_is_exactly_that_of_run_whatever_its_neighbours(simulate, options):
    data_sets = [
        simulate(1, 300, 5, states=3),
        simulate(2, 3000, 6, states=3),
        simulate(3, 200, 6),
        Data(simulate(4, 400, 5, states=3)).marray(),
        np.zeros((0, 6), int),
        [[1, 2]],
        simulate(5, 80, 5, states=3),
    ]
    options = {"tests": ["CJS", "WBWA", "M.ITEC", "M.LTEC", "M"], **options}
    alone = figures(gof.run(data, **options) for data in data_sets)
    assert figures(gof.run_many(data_sets, **options)) == alone
    assert figures(gof.run_many(reversed(data_sets), **options)) == alone[::-1]


def test_the_end_of_a_batch_changes_nothing(simulate, monkeypatch):
    data_sets = [simulate(seed, 300, 5, states=3) for seed in range(5)]
    together = figures(gof.run_many(data_sets, tests="JMV"))
    monkeypatch.setattr("gof._run._TABLES_IN_A_BATCH", 4)
    assert figures(gof.run_many(data_sets, tests="JMV")) == together


def test_compiled_calls_grow_with_batches_and_not_with_replicates(simulate, compiled_calls):
    data_sets = [simulate(seed, 3000, 5, states=3) for seed in range(128)]
    calls = []
    for replicates in (1, 64, 128):
        compiled_calls.clear()
        suites = gof.run_many(data_sets[:replicates], tests="M.ITEC")
        assert all(suite["M.ITEC"].df == 18 for suite in suites)
        calls.append(len(compiled_calls))
    # Each data set has two tables, and 128 tables are fitted at once.
    assert calls == [1, 1, 2]
    assert len(set(compiled_calls)) == 1


def test_data_sets_from_a_generator_are_not_kept(simulate):
    made, alive = [], []

    def data_sets():
        for seed in range(10):
            histories = simulate(seed, 200, 5, states=3)
            made.append(weakref.ref(histories))
            alive.append(sum(one() is not None for one in made))
            yield histories

    assert len(gof.run_many(data_sets(), tests="JMV")) == 10
    assert max(alive) <= 2


def test_no_data_sets_give_no_suites():
    assert gof.run_many([], tests="JMV", bootstrap=9) == []


@pytest.mark.parametrize(
    ("data_sets", "options", "message"),
    [
        ([[[1, 1, 0]], [[1, 0.5, 0]]], {}, r"^data_sets\[1\]: histories\[0, 1\] is 0.5"),
        ([[1, 1, 0], [1, 0, 1]], {}, r"^data_sets\[0\]: histories needs a row per history"),
        ([[[1, 1]], [[1, 1, 1]]], {"pooling": lambda *_: None}, r"^data_sets\[1\]: the table that pooling"),
        (Data([[1, 1, 0]]), {}, "list of data sets, not Data"),
        ("geese.inp", {}, "list of data sets, not str"),
        (None, {}, "list of data sets"),
        ([], {"threshold": -1}, "^threshold"),
    ],
)
def test_bad_input_names_its_data_set(data_sets, options, message):
    with pytest.raises(gof.InputError, match=message):
        gof.run_many(data_sets, tests="JMV", **options)
