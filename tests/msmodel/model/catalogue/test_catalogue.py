"""Every ready-made model against a simulator that shares no code with the engine."""

import numpy as np
import pytest
from brute import all_histories
from lives import CASES
from scipy import stats

import msmodel
from msmodel.model.catalogue import CATALOGUE

K = 6


def test_every_ready_made_model_has_a_case():
    assert set(CASES) == set(CATALOGUE)


def probabilities(case):
    """Every history that starts with a code that animals are marked in, and its probability."""
    histories = all_histories(K, case.n_codes)
    marked_as = histories[np.arange(len(histories)), (histories > 0).argmax(axis=1)]
    histories = histories[np.isin(marked_as, case.marked_as)]
    loglik = msmodel.log_likelihood(case.model, msmodel.Data(histories), method="forward")
    return histories, np.exp(loglik.by_history(loglik.coefficients(case.values))[:, 0])


def batches(name, histories):
    """What each history is conditional on."""
    first = (histories > 0).argmax(axis=1)
    return first * 10 + (0 if name == "multievent" else histories[np.arange(len(first)), first])


def p_of_frequencies(name, histories, p, data):
    """Pearson's test that the data has these history probabilities."""
    counts = dict(zip(map(tuple, data.histories), data.counts[:, 0], strict=True))
    observed = np.array([counts.pop(tuple(history), 0) for history in histories])
    assert not counts
    assert not observed[p == 0].any()
    batch = batches(name, histories)
    expected = p * np.bincount(batch, observed)[batch]
    cell = np.where(expected >= 5, np.arange(len(p)), len(p) + batch)
    observed, expected = np.bincount(cell, observed), np.bincount(cell, expected)
    used = expected > 0
    df = used.sum() - np.count_nonzero(np.bincount(batch, p * (np.bincount(cell)[cell] > 0) * used[cell]))
    return stats.chi2.sf(np.sum((observed - expected)[used] ** 2 / expected[used]), df)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_history_probabilities_sum_to_one_and_both_simulators_follow_them(name):
    case = CASES[name]
    histories, p = probabilities(case)
    totals = np.bincount(batches(name, histories), p)
    np.testing.assert_allclose(totals[np.unique(batches(name, histories))], 1, atol=1e-12)

    assert p_of_frequencies(name, histories, p, case.simulate(K, 3000, seed=1)) > 1e-3
    releases = [[3000 * (code in case.marked_as) for code in range(1, case.n_codes + 1)]] * (K - 1)
    simulated = msmodel.simulate(case.model, case.setting(K), case.values, releases=releases, seed=1)[0]
    assert simulated.n_animals == np.sum(releases)
    assert p_of_frequencies(name, histories, p, simulated) > 1e-3


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_known_values_are_recovered(name):
    case = CASES[name]
    fit = msmodel.fit(case.model, case.simulate(K, 6000, seed=2))
    free = fit.estimates.query("status != 'fixed' and not complement")
    assert fit.converged and fit.rank == len(free) and set(free["status"]) == {"estimated"}
    values = dict(case.values)
    if name == "heterogeneity" and free["estimate"].iloc[-1] < 0.5:  # the classes may swap
        values |= {"mixture": 0.4, "capture": [0.8, 0.25]}
    for parameter, rows in free.groupby("parameter"):
        assert np.all(np.abs(rows["estimate"] - values[parameter]) < 3.5 * rows["se"]), parameter
        assert rows["se"].max() < 0.06


def test_fidelity_multiplies_to_the_matrix_of_choquet_2008():
    (s1, s2, s3), (f1, f2, f3), (p12, p21, p31) = (0.9, 0.8, 0.7), (0.6, 0.5, 0.4), (0.3, 0.2, 0.1)
    values = {
        "survival": [s1, s2, s3],
        "fidelity": [f1, f2, f3],
        "settlement": [p12, p21, p31],
        "capture": 0.5,
    }
    found = msmodel.site_fidelity("f", "f", "f.to", "i").matrices(msmodel.Setting(4, 3), values)
    printed = [
        [s1 * f1, s1 * (1 - f1) * p12, s1 * (1 - f1) * (1 - p12)],
        [s2 * (1 - f2) * p21, s2 * f2, s2 * (1 - f2) * (1 - p21)],
        [s3 * (1 - f3) * p31, s3 * (1 - f3) * (1 - p31), s3 * f3],
    ]
    np.testing.assert_allclose(found["Phi"].iloc[:3, :3], printed)
    assert (found["fidelity"].shape, found["settlement"].shape) == ((4, 7), (7, 4))


def test_recoveries_multiply_to_the_matrix_of_choquet_2008():
    s1, s2, p11, p22 = 0.9, 0.8, 0.7, 0.6
    values = {"survival": [s1, s2], "movement": [1 - p11, 1 - p22], "capture": 0.5, "recovery": 0.2}
    found = msmodel.recoveries("f", "f.to", "i", "i").matrices(msmodel.Setting(4, 3), values)["Phi"]
    printed = [[s1 * p11, s1 * (1 - p11), 1 - s1], [s2 * (1 - p22), s2 * p22, 1 - s2], [0, 0, 0]]
    np.testing.assert_allclose(found.iloc[:3, :3], printed, atol=1e-15)


def test_accession_has_the_structure_of_table_1_of_choquet_2008():
    model, setting = msmodel.accession(), msmodel.Setting(11, 6)
    chicks = {
        age: model.matrices(setting, time=6, age=age)["movement"].iloc[3:6, :6].to_numpy()
        for age in (1, 2, 5, 6)
    }
    own, others = np.eye(3, dtype=bool), ~np.eye(3, dtype=bool)
    assert (chicks[1][:, :3] == "0").all() and len(set(chicks[1][:, 3:][others])) == 6
    assert len({*chicks[2][:, :3][own], *chicks[5][:, :3][own]}) == 6
    assert (chicks[2][:, :3][others] == "0").all() and (chicks[2][:, 3:][others] == "0").all()
    assert (chicks[6][:, :3][own] == "1").all()


@pytest.mark.parametrize("sites", [2, 5])
def test_models_take_their_size_from_the_data(sites):
    setting = msmodel.Setting(4, sites)
    widths = {step: len(design.columns) for step, design in msmodel.jmv().design(setting).items()}
    assert widths == {"survival": 3 * sites, "movement": 3 * sites * (sites - 1), "capture": 3 * sites**2}
    assert len(msmodel.memory().on(setting).states) == sites * (sites + 1) + 1
