import numpy as np
import pytest
from scipy import stats

import gof
import msmodel
from formula_grammar import design
from msmodel import MsmodelError, plot


def cells(ax):
    """What is written in the table, by row and column."""
    return {text.get_position()[::-1]: text.get_text() for text in ax.texts}


def shades(ax):
    return ax.collections[0].get_array().filled(np.nan)


def names(labels):
    return [label.get_text() for label in labels]


@pytest.fixture(scope="module")
def memory():
    return gof.wbwa(msmodel.example())


def test_the_marray_has_its_counts_and_shares():
    ax = plot.marray(msmodel.MArray([[11, 2], [0, 24]], [22, 60]))
    first, second = ([cells(ax).get((i, j)) for j in range(4)] for i in range(2))
    assert (first, second) == (["22", "11", "2", "9"], ["60", None, "24", "36"])
    np.testing.assert_allclose(shades(ax)[:, 1:3], [[11 / 22, 2 / 22], [np.nan, 24 / 60]])


def test_the_marray_is_of_one_group_or_of_their_sum(awkward):
    for group, data in (("female", awkward.extract_groups([1])), (None, awkward.pool_groups())):
        table, written = data.marray().to_frame().to_numpy(), cells(plot.marray(awkward, group=group))
        assert all(table[at] == int(word) for at, word in written.items())
        assert sum(map(int, written.values())) == table.sum()


def test_components_are_summed_within_each_occasion_and_state(assessment):
    ax = plot.components(assessment.gof)
    rows, occasions, written = names(ax.get_yticklabels()), names(ax.get_xticklabels()), cells(ax)
    assert occasions == ["2002", "2003", "<i>2004"]
    state = assessment.data.states[1]
    row = rows.index(f"3G.Sm, state {state}")
    for occasion, part in assessment.gof["3G.Sm"].by("state")[state].by("occasion").items():
        expected = f"{part.statistic:.1f} ({part.df})" if part.df else "–"
        assert written[row, occasions.index(occasion)] == expected
    df = [int(word.rstrip("*)").split("(")[1]) for word in written.values() if "(" in word]
    assert sum(df) == assessment.gof.total.df


def test_components_are_shaded_by_p(memory):
    p = np.array([part.p_value for part in memory.components]).reshape(4, 3).T
    expected = 3 - np.digitize(p, [0.001, 0.01, 0.05])
    assert len(np.unique(expected)) > 2
    np.testing.assert_array_equal(shades(plot.components(memory)), expected)


def test_residuals_of_one_table_are_hypergeometric(memory):
    table = memory.by("occasion")["3"].by("state")["2"].components[0].raw.counts
    law = stats.hypergeom(table.sum(), table.sum(axis=1, keepdims=True), table.sum(axis=0))
    np.testing.assert_allclose(
        shades(plot.wbwa(memory, occasion=3))[:, 3:6], (table - law.mean()) / law.std()
    )


def test_memory_is_an_excess_in_the_framed_cells(memory):
    ax = plot.wbwa(memory)
    framed = [np.round(patch.get_center()).astype(int) for patch in ax.patches]
    assert len(framed) == 9
    assert all(shades(ax)[row, column] > 0 and column % 3 == row for column, row in framed)


def test_a_design_tells_its_kinds_of_entry_apart():
    found = design(
        "t(1:2)+t*x+xind(mass)+t(3)",
        {"t": [1, 2, 3]},
        covariates={"rain": [0, 2.5, 7]},
        individual_covariates=["mass"],
        fixed={"t(3)": 0.9},
    )
    ax = plot.design(found)
    assert names(ax.get_xticklabels()) == [*found.columns, "fixed"]
    assert names(ax.get_yticklabels()) == ["t(1)", "t(2)", "t(3)"]
    assert cells(ax) == {
        (0, 0): "1",
        (1, 0): "1",
        (1, 1): "2.5",
        (0, 2): "mass",
        (1, 2): "mass",
        (2, 3): "0.9",
    }
    assert len(np.unique(shades(ax))) == len(ax.get_legend().get_texts()) == 5


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda _: plot.marray([[1, 0]]), "takes data from msmodel.read"),
        (lambda _: plot.marray(msmodel.example("birds"), group="young"), "no group 'young'"),
        (lambda _: plot.components(gof.cjs([[1, 1], [1, 0]])), "nothing to draw"),
        (lambda _: plot.wbwa(gof.cjs(msmodel.example("birds"))), "do not include WBWA"),
        (lambda _: plot.wbwa(gof.wbwa([[1, 2], [2, 1]])), "could not be run"),
        (lambda memory: plot.wbwa(memory, occasion=1), "no occasion '1'; there are 2, 3, 4, 5"),
        (lambda _: plot.design(msmodel.cjs().design(msmodel.Setting(4))), "the design of one step"),
    ],
)
def test_unsuitable_input_is_refused(memory, draw, message):
    with pytest.raises(MsmodelError, match=message):
        draw(memory)


def own_calendars(*calendars):
    """The example's animals once in each group, at the occasions on which that group was studied."""
    example, blocks = msmodel.example(), []
    for worked in calendars:
        blocks.append(np.zeros((len(example.histories), 9), int))
        blocks[-1][:, worked] = example.histories[:, : len(worked)]
    counts = np.kron(np.eye(len(calendars), dtype=int), example.counts)
    unsampled = [~block.any(axis=0) for block in blocks]
    return msmodel.Data(np.vstack(blocks), counts, occasions=list("ihgfedcba"), unsampled=unsampled)


def test_components_stay_in_order_of_time_when_groups_have_different_gaps(memory):
    tests = gof.wbwa(own_calendars([0, 4, 5, 6, 7, 8], [0, 1, 2, 5, 7, 8]))
    ax = plot.components(tests)
    assert names(ax.get_xticklabels()) == list("hgedcb")
    first = memory.components[0]
    assert cells(ax)[0, 0] == cells(ax)[0, 2] == f"{first.statistic:.1f} ({first.df})"


def test_a_group_with_too_little_fieldwork_is_not_drawn(memory):
    tests = gof.wbwa(own_calendars([0, 8], [0, 1, 2, 3, 4, 5]))
    for draw in (plot.components, plot.wbwa):
        np.testing.assert_array_equal(shades(draw(tests)), shades(draw(memory)))
        with pytest.raises(MsmodelError, match=r"nothing to draw|no residuals"):
            draw(tests, group=1)


def test_residuals_keep_their_sites_when_a_group_lacks_one():
    histories = [[2, 2, 2], [2, 2, 3], [3, 2, 2], [3, 2, 3], [1, 1, 1]]
    ax = plot.wbwa(gof.wbwa(histories, [[30, 0], [10, 0], [10, 0], [30, 0], [0, 5]]))
    sites = names(ax.get_yticklabels())
    two, three = sites.index("2"), sites.index("3")
    # An excess of 10 over a hypergeometric standard deviation of 20 / √79.
    assert shades(ax)[three, 3 * two + three] == pytest.approx(np.sqrt(79) / 2)
