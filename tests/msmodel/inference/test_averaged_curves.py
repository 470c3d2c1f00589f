import numpy as np
import pytest
from scipy.special import expit

import msmodel
from msmodel import ModelError

RAIN = np.array([610.0, 420, 380, 700, 550, 640])


@pytest.fixture(scope="module")
def fits(birds):
    sentences = "i", "g", "i+t*x(rain)", "t"
    models = {own: msmodel.cjs(own, "i", covariates={"rain": RAIN}) for own in sentences}
    return {own: msmodel.fit(model, birds, starts=2) for own, model in models.items()}


@pytest.mark.parametrize("c_hat", [1, 2.5])
def test_a_prediction_is_the_weighted_mean_with_the_unconditional_error(fits, c_hat):
    """Burnham and Anderson (2004), from the coefficients and their covariance alone."""
    table = msmodel.compare({name: fits[name] for name in ("g", "i+t*x(rain)")}, c_hat=c_hat)
    rain, sloped = np.array([400, 500, 650]), fits["i+t*x(rain)"]
    x = np.column_stack([np.ones(3), rain])
    curve = expit(x @ sloped.coefficients["estimate"].to_numpy()[:2])
    variance = (curve * (1 - curve)) ** 2 * ((x @ sloped.covariance.to_numpy()[:2, :2]) * x).sum(axis=1)
    weight = table.table.set_index("model")["weight"]["g"]
    assert 1e-4 < weight < 0.999  # so that both models show, at the tolerance below

    found = table.predict("survival", {"rain": rain})
    assert list(found) == list(sloped.predict("survival", {"rain": rain}))
    assert found["group"].tolist() == ["female"] * 3 + ["male"] * 3 and found["occasion"].isna().all()
    for flat in fits["g"].estimates.query("parameter == 'survival'").itertuples():
        mean = weight * flat.estimate + (1 - weight) * curve
        spread = weight * (c_hat * flat.se**2 + (flat.estimate - mean) ** 2)
        spread += (1 - weight) * (c_hat * variance + (curve - mean) ** 2)
        own = found[found["group"] == flat.group]
        np.testing.assert_allclose(own[["rain", "estimate", "se"]].T, [rain, mean, spread**0.5], rtol=1e-7)


def test_at_each_years_own_value_it_is_that_years_average(fits):
    table = msmodel.compare([fits[name] for name in ("i", "i+t*x(rain)", "t")])
    found = table.predict("survival", {"rain": RAIN})
    own = found[found["rain"] == RAIN[found["occasion"].astype(int) - 1]]
    columns = ["estimate", "se", "lower", "upper"]
    assert len(found) == 36
    np.testing.assert_allclose(own[columns], table.average().query("parameter == 'survival'")[columns])


def test_what_cannot_be_averaged_is_refused(fits, birds):
    table = msmodel.compare([fits["i"], fits["i+t*x(rain)"]])
    with pytest.raises(ModelError, match="does not depend on 'snow'; its covariates are rain"):
        table.predict("survival", {"snow": [1, 2]})
    with pytest.raises(ModelError, match="capture does not depend on 'rain'"):
        table.predict("capture", {"rain": [1, 2]})
    in_metres = msmodel.fit(
        msmodel.cjs("i+t*x(rain)", "i", covariates={"rain": RAIN / 1000}), birds, starts=2
    )
    with pytest.raises(ModelError, match="different values for the covariate 'rain'"):
        msmodel.compare([in_metres, *table.fits]).predict("survival", {"rain": 500})
