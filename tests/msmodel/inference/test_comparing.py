"""Likelihood-ratio tests, information criteria and model averaging."""

import numpy as np
import pytest
from scipy import stats

import gof
import msmodel
from msmodel import Data, ModelError, MsmodelWarning


@pytest.fixture(scope="module")
def fits(birds):
    return {
        s: msmodel.fit(msmodel.cjs(s, "i"), birds) for s in ("i", "g", "t(1 4 5 6, 2 3)", "t", "t(1:3,4:6)")
    }


def test_lrt_in_either_order_and_with_c_hat(fits):
    fall = fits["i"].neg2loglik - fits["g"].neg2loglik
    test = msmodel.lrt(fits["g"], fits["i"])
    assert (test.statistic, test.df, test.notes) == (fall, 1, ()) and test.p_value == pytest.approx(
        stats.chi2.sf(fall, 1)
    )
    assert msmodel.lrt(fits["i"], fits["g"], c_hat=2).statistic == fall / 2


def test_lrt_refuses_different_data_but_not_the_same_animals_regrouped(fits, birds):
    with pytest.raises(ModelError, match="different data"):
        msmodel.lrt(
            fits["t"], msmodel.fit(msmodel.cjs("i", "i"), Data(birds.histories[1:], birds.counts[1:]))
        )
    shuffled = msmodel.fit(msmodel.cjs("i", "i"), Data(birds.histories[::-1], birds.counts[::-1, ::-1]))
    assert msmodel.lrt(shuffled, fits["t"]).statistic == pytest.approx(
        msmodel.lrt(fits["i"], fits["t"]).statistic
    )


@pytest.mark.slow
def test_likelihoods_that_condition_on_different_things_are_refused():
    data = msmodel.example("uncertain")
    models = msmodel.multievent("f", "f.to", "f", "f", "to"), msmodel.arnason_schwarz("f", "f.to", "to")
    with pytest.raises(ModelError, match="recorded at marking"):
        msmodel.compare([msmodel.fit(model, data) for model in models])


def test_models_that_are_not_nested_give_a_warning(fits):
    with pytest.warns(MsmodelWarning, match="not nested"):
        assert "not nested" in repr(msmodel.lrt(fits["g"], fits["t"]))
    with pytest.warns(MsmodelWarning, match="same rank"):
        assert msmodel.lrt(fits["g"], fits["t(1:3,4:6)"]).p_value is None


@pytest.mark.filterwarnings("error")
def test_nested_models_give_no_warning(birds, fits):
    nested = [
        msmodel.cjs("i+t*x", "i", covariates={"year": range(2001, 2007)}),
        msmodel.cjs("t", "i", fixed={"capture": {"i": 0.7}}),
    ]
    assert [msmodel.lrt(msmodel.fit(model, birds), fits["t"]).df for model in nested] == [4, 1]
    line, by_group = (msmodel.fit(msmodel.cjs(s, "i"), birds) for s in ("i+xind(mass)", "g+xind(mass)"))
    assert [msmodel.lrt(line, other).df for other in (by_group, fits["i"])] == [1, 1]


def test_analysis_of_deviance_with_a_general_fit_or_a_test_of_fit(fits, birds):
    constant, flood, by_time = (fits[s] for s in ("i", "t(1 4 5 6, 2 3)", "t"))
    found = msmodel.analysis_of_deviance(constant, flood, by_time)
    f = (constant.neg2loglik - flood.neg2loglik) / ((flood.neg2loglik - by_time.neg2loglik) / 4)
    assert (found.statistic, found.p_value) == pytest.approx((f, stats.f.sf(f, 1, 4)))
    tests = gof.cjs(birds)
    assert msmodel.analysis_of_deviance(constant, flood, tests).statistic == pytest.approx(
        found.deviance / tests.c_hat
    )


def test_criteria_and_weights_follow_their_definitions(fits, birds):
    comparison = msmodel.compare(fits, c_hat=1.8)
    table, n = comparison.table, int(birds.marray().releases.sum())
    d, k = table["neg2loglik"], table["rank"]
    assert (comparison.criterion, comparison.sample_size) == ("QAICc", n) and f"sample size {n:,}" in repr(
        comparison
    )
    np.testing.assert_allclose(table["AICc"], d + 2 * k * n / (n - k - 1))
    np.testing.assert_allclose(table["QAICc"], d / 1.8 + 2 * k * n / (n - k - 1))
    np.testing.assert_allclose(table["QAIC"] - table["AIC"], d / 1.8 - d)
    relative = np.exp(-(table["QAICc"] - table["QAICc"].min()) / 2)
    np.testing.assert_allclose(table["weight"], relative / relative.sum())
    assert table["delta"].is_monotonic_increasing and table["model"][0] == "t(1 4 5 6, 2 3)"
    np.testing.assert_allclose(
        comparison.best.estimates["se"], fits["t(1 4 5 6, 2 3)"].estimates["se"] * np.sqrt(1.8)
    )
    assert msmodel.compare(fits, c_hat=0.7).c_hat == 1


def test_averaging_crosses_the_levels_that_the_models_tell_apart(fits):
    comparison = msmodel.compare([fits["g"], fits["t(1:3,4:6)"]], c_hat=20)
    found, weights = comparison.average(), comparison.table["weight"].to_numpy()
    assert len(found) == 5 and 0.05 < weights[1] < 0.5
    row = found.query("group == 'male' and occasion == '4, 5, 6'").iloc[0]
    values, se = np.array([fit.estimates.iloc[1][["estimate", "se"]].tolist() for fit in comparison.fits]).T
    assert row["estimate"] == pytest.approx(weights @ values)
    assert row["se"] == pytest.approx(np.sqrt(weights @ (se**2 + (values - weights @ values) ** 2)))
    same = comparison.average(lambda p: p.at("survival", group="male", occasion=5), scale="probability").iloc[
        0
    ]
    assert same[["estimate", "se", "lower"]].tolist() == pytest.approx(
        row[["estimate", "se", "lower"]].tolist()
    )


def test_an_average_with_weight_on_an_unidentifiable_value_says_so(birds, fits):
    found = msmodel.compare(
        [msmodel.fit(msmodel.cjs("t", "t"), birds), fits["t"]], c_hat=1, criterion="AIC"
    ).average()
    assert found.query("parameter == 'survival'")["status"].tolist() == ["estimated"] * 5 + [
        "not identifiable"
    ]


def test_a_grid_fits_every_combination_and_shows_progress(birds, fits, capsys):
    grid = msmodel.fit_grid(
        msmodel.cjs, birds, {"survival": ["i", "t"], "capture": ["i", "g"]}, progress=True
    )
    table = grid.table.set_index("model")
    assert len(table) == 4 and table.loc["CJS: survival(t) capture(i)", "neg2loglik"] == fits["t"].neg2loglik
    assert "4/4" in capsys.readouterr().err


def test_a_model_that_is_listed_twice_in_disguise_is_pointed_out(sites, constant):
    by_group = msmodel.fit(msmodel.arnason_schwarz("f.g", "f.to", "to"), sites)
    simpler = msmodel.fit(msmodel.arnason_schwarz("i", "f.to", "to"), sites)
    one_group, twice = msmodel.compare([constant, by_group]).notes
    assert "names g, but the data has one group" in one_group and "probably one model" in twice
    assert not msmodel.compare([constant, simpler]).notes


def test_users_labels_stay_text_in_html(sites):
    data = sites.with_labels(states=["<script>", "<b>", "<c>"])
    fit = msmodel.fit(msmodel.arnason_schwarz("f", "f.to", "to", name="<img>"), data)
    for result in (fit, msmodel.compare([fit]), fit.decode()):
        html = result._repr_html_()
        assert "&lt;" in html and "<script>" not in html and "<img>" not in html


@pytest.mark.slow
def test_a_dead_recovery_is_no_release():
    data = msmodel.example("recoveries")
    fit = msmodel.fit(msmodel.recoveries("f", "f.to", "to", "i"), data)
    live = np.isin(data.histories[:, :-1], [1, 2]).sum(axis=1) @ data.counts[:, 0]
    seen = (data.histories[:, :-1] > 0).sum(axis=1) @ data.counts[:, 0]
    assert msmodel.compare([fit]).sample_size == live == data.marray().releases.sum() < seen


def test_fits_with_their_states_in_another_order_are_not_averaged(sites, constant):
    turned = msmodel.Data(np.array([0, 3, 2, 1])[sites.histories], sites.counts, states=["3", "2", "1"])
    models = msmodel.compare([constant, msmodel.fit(constant.model, turned)])
    with pytest.raises(msmodel.ModelError, match="order of their states"):
        models.average()


def binomial(seen, survival="t", **options):
    """Two proportions of 20, the first always 1."""
    fixed = {"capture": {"i": 1}, **options.pop("fixed", {})}
    data = msmodel.MArray([[20, 0], [0, seen]], [20, 20])
    return msmodel.fit(msmodel.cjs(survival, "i", fixed=fixed, **options), data)


def test_an_average_far_from_the_boundary_is_estimated():
    histories = [[0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 1, 1], [0, 1, 0, 0, 0], [1, 0, 0, 0, 0]]
    data = Data(histories, [4, 4, 3, 2, 1])
    found = msmodel.compare([msmodel.fit(msmodel.cjs(s, "i"), data) for s in ("i", "t")]).average()
    inside = found[found["estimate"].between(0.01, 0.99)]
    assert "boundary" not in set(inside["status"]) and "estimated" in set(inside["status"])


def test_an_average_of_a_boundary_and_an_estimate_has_the_error_of_its_definition():
    comparison = msmodel.compare(binomial(18, "i"), binomial(18))
    weights = comparison.table.sort_values("rank")["weight"].to_numpy()
    mean = weights @ [0.95, 1]
    se = np.sqrt(weights @ ([0.95 * 0.05 / 40, 0] + (np.array([0.95, 1]) - mean) ** 2))
    both = comparison.average(
        lambda p: {"φ": (first := p.at("survival", occasion=1)), "life": 1 / (1 - first)}
    )
    for row in (comparison.average().iloc[0], both.loc["φ"]):
        assert row[["status", "estimate", "se"]].tolist() == [
            "estimated",
            pytest.approx(mean),
            pytest.approx(se),
        ]
    assert both.loc["life", "status"] == "boundary"  # infinite in one model, and so on average


def test_an_average_is_on_the_boundary_or_fixed_only_if_the_models_agree():
    def first(*fits):
        return msmodel.compare(fits).average()["status"].iloc[0]

    at = {value: binomial(18, fixed={"survival": {"t(1)": value}}) for value in (1, 0.98)}
    assert first(binomial(20, "i"), binomial(20)) == first(at[1], binomial(18)) == "boundary"
    assert first(at[1], at[1]) == "fixed"
    assert first(at[1], at[0.98]) == first(at[0.98], binomial(18)) == "estimated"


def test_c_hat_is_named_where_it_is_not_applied(fits):
    small, middle, large = (fits[s].with_c_hat(3) for s in ("i", "t(1 4 5 6, 2 3)", "t"))
    plain = msmodel.analysis_of_deviance(fits["i"], fits["t(1 4 5 6, 2 3)"], fits["t"])
    scaled = msmodel.analysis_of_deviance(small, middle, large)
    assert scaled.p_value == plain.p_value and not plain.notes
    by_aic = msmodel.compare(small, large, criterion="AIC")
    for result in (scaled, by_aic):
        assert any("ĉ" in note and "not applied" in note for note in result.notes)
    assert "ĉ is not applied" in repr(small) and "ĉ" not in repr(fits["i"])
    assert not msmodel.compare(small, large).notes
    assert "ĉ = 3.000 is not applied" in " ".join(small.decode().notes)


def test_fits_that_differ_in_c_hat(fits):
    small, large = fits["i"].with_c_hat(3), fits["t"]
    with pytest.warns(MsmodelWarning, match="3.000 is not applied"):
        assert msmodel.lrt(small, large).c_hat == 1
    assert not msmodel.lrt(small, large, c_hat=3).notes
    with pytest.raises(msmodel.MsmodelError, match=r"values of ĉ \(1, 3\).*c_hat="):
        msmodel.compare(small, large)
    assert [fit.c_hat for fit in msmodel.compare(small, large, c_hat=2).fits] == [2, 2]


def test_models_with_the_same_sentences_have_names_of_their_own():
    plain = binomial(18)
    others = {
        "[tie survival:t(1) = survival:t(2)]": binomial(18, ties=[["survival:t(1)", "survival:t(2)"]]),
        "[survival link logit]": binomial(18, links={"survival": "logit"}),
        "[survival t(1) fixed at 0.9]": binomial(18, fixed={"survival": {"t(1)": 0.9}}),
    }
    name = repr(plain.model)
    assert set(msmodel.compare(plain, *others.values()).table["model"]) == {
        name,
        *(f"{name} {words}" for words in others),
    }
    test = msmodel.lrt(plain, next(iter(others.values())))
    assert (test.null, test.alternative) == (f"{name} {next(iter(others))}", name)
    assert msmodel.compare(plain, plain).table["model"].tolist() == [f"{name} #1", f"{name} #2"]


def test_a_grid_of_options_names_its_rows():
    def family(link, fixed):
        return msmodel.cjs("t", "i", links={"survival": link}, fixed=fixed)

    options = {"link": "logit", "fixed": [{"capture": {"i": p}} for p in (1, 0.9)]}
    names = msmodel.fit_grid(family, msmodel.MArray([[15, 0], [0, 12]], [20, 20]), options).table["model"]
    assert [name.split(" [")[1] for name in names] == ["capture i fixed at 1]", "capture i fixed at 0.9]"]


def test_compare_takes_fits_one_after_another(fits):
    a, b = fits["i"], fits["t"]
    assert msmodel.compare(a, b).to_dict() == msmodel.compare([a, b]).to_dict()
    for wrong in (([a], b), ([a, b], 1.5), (a, 1.5)):
        with pytest.raises(msmodel.MsmodelError, match="fits"):
            msmodel.compare(*wrong)
