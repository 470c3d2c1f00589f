"""Fits to public data, against MARK, E-SURGE, marked, TMB and an independent likelihood."""

import numpy as np
import pytest

import msmodel


@pytest.fixture(scope="module")
def geese(public_data):
    return msmodel.read(public_data / "geese.inp")


def free(fit, parameter):
    return fit.estimates.query("parameter == @parameter and status != 'fixed' and not complement")


def test_assess_on_geese(geese):
    result = msmodel.assess(geese)
    # The U-CARE manual. Its M.ITEC stops short of a maximum on the boundary, hence the wider margin.
    published = {"WBWA": (472.855, 20, 0.005), "3G.SR": (117.753, 12, 0.005), "3G.Sm": (302.769, 119, 0.005)}
    published |= {"M.ITEC": (68.225, 27, 0.06), "M.LTEC": (20.988, 19, 0.005)}
    for name, (statistic, df, margin) in published.items():
        assert (result.gof[name].statistic, result.gof[name].df) == (pytest.approx(statistic, abs=margin), df)
    assert [fit.neg2loglik for fit in result.fits.values()] == pytest.approx([73420.901, 73321.994], abs=1e-3)
    assert [fit.rank for fit in result.fits.values()] == [57, 81]
    assert (result.lrt.statistic, result.lrt.df) == (pytest.approx(98.907, abs=1e-3), 24)
    assert result.deviance.statistic == pytest.approx(98.907 / 24 / result.c_hat, abs=1e-4)
    assert "does not fit" in result.advice[0] and any("msmodel.memory(" in line for line in result.advice)


@pytest.mark.slow
def test_geese_jmv_reaches_its_maximum_from_20_seeds(geese, optimised):
    found = [msmodel.fit(msmodel.jmv(), geese, seed=seed).neg2loglik for seed in range(20)]
    assert found == pytest.approx([73321.994] * 20, abs=1e-3)


@pytest.mark.slow
def test_the_combined_forms_have_the_same_maxima(geese):
    fits = [msmodel.fit(family(combined=True), geese) for family in (msmodel.arnason_schwarz, msmodel.jmv)]
    assert [(round(fit.neg2loglik, 3), fit.rank) for fit in fits] == [(73420.901, 57), (73321.994, 81)]


def test_site_fidelity_reparameterises_the_constant_model(geese):
    fit = msmodel.fit(msmodel.site_fidelity("f", "f", "f.to", "to"), geese)
    assert (fit.neg2loglik, fit.rank) == (pytest.approx(73693.2674, abs=1e-3), 12)
    assert free(fit, "fidelity")["estimate"].tolist() == pytest.approx([0.73498, 0.86741, 0.69693], abs=1e-5)


def test_dipper_cjs_identifies_only_the_product_of_its_last_two_parameters(public_data):
    fit = msmodel.fit(msmodel.cjs("t", "t"), msmodel.read(public_data / "dipper.inp"))
    assert (fit.rank, fit.neg2loglik) == (11, pytest.approx(656.9502, abs=1e-3))
    odd = fit.estimates.query("status != 'estimated'")
    assert odd[["parameter", "occasion", "status"]].to_numpy().tolist() == [
        ["survival", "6", "not identifiable"],
        ["capture", "7", "not identifiable"],
    ]
    assert odd[["se", "lower", "upper"]].isna().all(axis=None)
    product = fit.derive(lambda p: p.at("survival", occasion=6) * p.at("capture", occasion=7)).iloc[0]
    # It is the binomial share of the 98 birds released at occasion 6 that were seen at 7.
    assert product["estimate"] == pytest.approx(0.5306, abs=1e-4)
    assert product["se"] == pytest.approx(np.sqrt(52 * 46 / 98**3))


@pytest.mark.slow
def test_two_optima_from_20_seeds(public_data):
    data, model = msmodel.read(public_data / "two_optima.inp"), msmodel.arnason_schwarz("i", "f.to", "i")
    for seed in range(20):
        fit = msmodel.fit(model, data, seed=seed)
        assert [value for value, _ in fit.search.optima] == pytest.approx([408.531, 411.582], abs=1e-3)
    assert "411.582" in repr(fit) and fit.rank == 4
    survival = fit.with_profiles().estimates.iloc[0]
    assert (survival["status"], survival["interval"], survival["upper"]) == ("boundary", "profile", 1)
    at_limit = msmodel.arnason_schwarz("i", "f.to", "i", fixed={"survival": {"i": survival["lower"]}})
    assert msmodel.fit(at_limit, data).neg2loglik - fit.neg2loglik == pytest.approx(3.8415, abs=2e-3)
    assert "several peaks" in fit.profile("movement", from_=1, to=2).notes[0]


@pytest.mark.slow
def test_multievent_matches_e_surge(public_data):
    fit = msmodel.fit(
        msmodel.multievent("f", "f.to", "f", "f", "to"), msmodel.read(public_data / "sooty_uncertain.txt")
    )
    assert (fit.neg2loglik, fit.rank) == (pytest.approx(7064.6691, abs=1e-3), 9)
    e_surge = {
        "initial": [(0.70422, 0.02815)],
        "survival": [(0.81404, 0.01641), (0.83749, 0.01914)],
        "movement": [(0.21940, 0.02526), (0.22647, 0.04890)],
        "capture": [(0.56464, 0.02840), (0.59772, 0.03241)],
        "ascertainment": [(0.18780, 0.01383), (0.73758, 0.05524)],
    }
    for parameter, expected in e_surge.items():
        np.testing.assert_allclose(free(fit, parameter)[["estimate", "se"]], expected, atol=1e-3)
    np.testing.assert_allclose(
        free(fit, "survival").iloc[0][["lower", "upper"]].tolist(), [0.77970, 0.84409], atol=1e-3
    )


@pytest.mark.slow
def test_wolves_have_two_capture_classes(public_data, optimised):
    fit = msmodel.fit(
        msmodel.heterogeneity("i", capture="class", mixture="class"), msmodel.read(public_data / "wolf.inp")
    )
    first, second, survival, *capture = fit.estimates["estimate"]
    low = first if capture[0] < capture[1] else second
    assert (fit.neg2loglik, fit.rank) == (pytest.approx(1260.3423, abs=1e-3), 4)
    assert [low, survival, *sorted(capture)] == pytest.approx([0.7303, 0.9540, 0.0660, 0.5025], abs=1e-4)


@pytest.mark.slow
def test_live_and_dead_encounters(public_data):
    fit = msmodel.fit(
        msmodel.recoveries("i", capture="i", recovery="i"),
        msmodel.read(public_data / "live_dead.inp", live_dead=True),
    )
    assert (fit.neg2loglik, fit.rank) == (pytest.approx(103569.2717, abs=1e-3), 3)
    assert fit.estimates["estimate"].tolist() == pytest.approx([0.63919, 0.41196, 0, 0.53191], abs=1e-5)
