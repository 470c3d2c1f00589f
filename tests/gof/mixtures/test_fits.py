"""The mixture fit against plain EM from many starts, and the bootstrap against exact probabilities."""

import itertools

import jax
import jax.export
import numpy as np
import pytest
from scipy import special, stats

import gof
from gof._mixtures import newton


def em_g2(counts, n_bases, rng):
    mixtures, bases = counts[:-n_bases], counts[-n_bases:]
    shares = rng.dirichlet(np.ones(n_bases), (30, len(mixtures)))
    cells = rng.dirichlet(np.ones(counts.shape[1]), (30, n_bases))
    for _ in range(1000):
        ratio = mixtures / np.maximum(shares @ cells, 1e-300)
        shares, cells = shares * (ratio @ cells.mT), bases + cells * (shares.mT @ ratio)
        shares, cells = (array / array.sum(axis=2, keepdims=True) for array in (shares, cells))
    expected = np.concatenate([shares @ cells, cells], axis=1) * counts.sum(axis=1)[:, None]
    return 2 * special.xlogy(counts, counts / np.maximum(expected, 1e-300)).sum(axis=(1, 2)).min()


@pytest.mark.parametrize("animals", [5, 30, 2000])
@pytest.mark.parametrize("seed", range(4))
def test_the_maximum_is_that_of_em(seed, animals):
    rng = np.random.default_rng(seed)
    counts = rng.multinomial(animals, rng.dirichlet(np.ones(7), 6))
    component, best = gof.mixture(counts, bases=3), em_g2(counts, 3, rng)
    assert component.converged
    # EM creeps towards a boundary, so it may stay a little above.
    assert best - 0.01 < component.g2 < best + 1e-6
    np.testing.assert_allclose(component.expected.counts.sum(axis=1), animals, rtol=1e-6)


@pytest.mark.parametrize(
    "rows",
    [
        "0010000 0100011 0100000 1011200 0110100 2000030",
        "00212001 01000000 11000210 20113100 00003021 13020001",
    ],
)
def test_a_maximum_that_few_starts_find_is_found(rows):
    counts = np.array([list(row) for row in rows.split()], int)
    best = min(em_g2(counts, 3, np.random.default_rng(seed)) for seed in range(8))
    assert best - 0.01 < gof.mixture(counts, bases=3).g2 < best + 1e-6


def test_the_maximum_of_a_table_with_many_bases_is_that_of_em():
    rng = np.random.default_rng(0)
    bases = np.eye(7, 13) * 0.35 + 0.05
    counts = rng.multinomial(80, np.vstack([rng.dirichlet(np.ones(7), 4) @ bases, bases]))
    component, best = gof.mixture(counts, bases=7), em_g2(counts, 7, rng)
    assert component.converged
    assert best - 0.01 < component.g2 < best + 1e-6


def test_a_search_cut_into_many_calls_ends_at_the_same_point(monkeypatch, compiled_calls):
    counts = np.random.default_rng(0).multinomial(30, np.full((6, 7), 1 / 7))
    whole, few = gof.mixture(counts, bases=3), len(compiled_calls)
    monkeypatch.setattr(newton, "_WORK_IN_A_CALL", 1)
    np.testing.assert_array_equal(gof.mixture(counts, bases=3).expected.counts, whole.expected.counts)
    assert len(compiled_calls) > 10 * few


@pytest.mark.parametrize("lanes", [1, 1024])
def test_the_kernel_lowers_for_cuda(lanes):
    search = newton.Search(
        weights=np.ones((2, 4, 3, lanes)),
        bases=np.ones((2, 3, 8, lanes)),
        damping=np.ones((2, lanes)),
        converged=np.zeros((2, lanes), bool),
        steps=np.zeros(2, int),
    )
    export = jax.export.export(jax.jit(newton.climb), platforms=["cuda"])
    exported = export(np.ones((2, 7, 8, lanes)), search, 100)
    assert exported.platforms == ("cuda",)
    assert "custom_call" not in exported.mlir_module()


def test_the_layout_for_an_accelerator_finds_the_same_maximum(monkeypatch):
    counts = np.random.default_rng(0).multinomial(200, np.eye(3, 7)[[0, 1, 0, 1, 2]] * 0.3 + 0.1)
    on_cpu = gof.mixture(counts, bases=3)
    monkeypatch.setattr(newton, "_lanes", lambda m, s, room: room)
    assert gof.mixture(counts, bases=3).g2 == pytest.approx(on_cpu.g2, abs=1e-9)


def test_a_maximum_on_the_boundary_is_reached():
    # The mixture lies beyond the first base, so the best fit pools it with that base alone.
    counts = np.array([[90, 8, 2, 0], [60, 25, 10, 5], [5, 45, 45, 5], [5, 5, 45, 45]])
    assert gof.mixture(counts, bases=3).g2 == pytest.approx(gof.homogeneity(counts[:2]).g2, abs=1e-6)


def test_the_bootstrap_matches_the_exact_probabilities():
    component = gof.mixture([[4, 1], [2, 5]], bases=1, bootstrap=4999)
    p = sum(
        stats.binom.pmf(a, 5, 0.5) * stats.binom.pmf(b, 7, 0.5)
        for a, b in itertools.product(range(6), range(8))
        if gof.homogeneity([[a, 5 - a], [b, 7 - b]], threshold=0).statistic > component.statistic - 1e-9
    )
    assert component.bootstrap_p == pytest.approx(p, abs=0.02)


def test_the_bootstrap_agrees_with_chi_square_in_a_rich_table():
    rng = np.random.default_rng(3)
    bases = np.eye(3, 6) * 0.4 + 0.1
    counts = rng.multinomial(3000, np.vstack([(np.eye(3) * 0.25 + 0.25) @ bases, bases]))
    component = gof.mixture(counts, bases=3, bootstrap=499)
    assert 0.05 < component.p_value < 0.95
    assert component.bootstrap_p == pytest.approx(component.p_value, abs=0.07)


def test_a_bootstrap_p_depends_on_the_seed_and_not_on_the_other_tests(simulate):
    histories = simulate(4, 500, 5, states=3)
    alone, again = (gof.m_itec(histories, bootstrap=39, seed=seed) for seed in (1, 2))
    together = gof.jmv(histories, bootstrap=39, seed=1)["M.ITEC"]
    p = [[r.bootstrap_p, *(c.bootstrap_p for c in r.components)] for r in (alone, together, again)]
    assert p[0] == p[1] != p[2]


def test_low_cells_point_to_the_calibrated_p(simulate):
    assert "calibrated p" in " ".join(gof.m(simulate(4, 200, 5, states=3)).notes)


def test_an_empty_base_stops_only_its_own_occasion(simulate):
    histories = simulate(5, 2000, 6, states=3)
    first, *later = gof.m_itec(histories[histories[:, 1] != 2]).components
    assert (first.df, first.p_value, first.note) == (0, None, "the base 'seen in 2' has no animals")
    assert all(component.df for component in later)


def test_a_fit_that_stops_early_says_so(simulate, monkeypatch):
    maximise = newton.maximise

    def stopped(*arrays, room):
        weights, bases, converged = maximise(*arrays, room)
        return weights, bases, np.zeros_like(converged)

    monkeypatch.setattr(newton, "maximise", stopped)
    tests = gof.jmv(simulate(5, 2000, 5, states=3))
    assert not tests["M.ITEC"].converged
    assert "did not converge" in tests["M.ITEC"].notes[0]
    assert "did not converge" in tests.total.notes[0]
