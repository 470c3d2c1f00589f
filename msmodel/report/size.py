"""Which fully dependent models `assess` fits, which are too large, and what to fit in their place."""

from collections.abc import Mapping

import gof
from msmodel.data import Data, MArray
from msmodel.report.advice.steps import FitStep, fit_step, simplest


def outline(data: Data | MArray) -> gof.Outline:
    found = gof.run(data, tests="2.CT").outline  # the quickest test that any data allow
    assert found is not None
    return found


def coefficients(data: Data | MArray) -> dict[str, int]:
    """Of each model that `assess` fits, the simpler first. The designs themselves may not fit in memory."""
    s, intervals = data.n_states - len(data.deaths), data.n_groups * (data.n_occasions - 1)
    sampled = intervals - int(data.unsampled[:, 1:].sum())
    multisite = s * s * intervals + s * sampled
    if not data.deaths:
        return {"CJS": multisite} if s == 1 else {"AS": multisite, "JMV": s * s * (intervals + sampled)}
    of_deaths = (1 + s * (len(data.deaths) - 1)) * intervals
    if not outline(data).recaptures:
        return {"Seber": s * intervals + of_deaths}
    return {"recoveries": multisite + of_deaths, "Burnham": multisite + of_deaths + s * intervals}


def too_large(data: Data | MArray, limit: int) -> dict[str, int]:
    return {name: count for name, count in coefficients(data).items() if count > limit}


def not_fitted(counts: Mapping[str, int], limit: int) -> str:
    names, sizes = " and ".join(counts), " and ".join(f"{count:,}" for count in counts.values())
    are, have = ("is", "it has") if len(counts) == 1 else ("are", "they have")
    return (
        f"{names} {are} not fitted: with every parameter depending on time and group {have} {sizes} "
        f"coefficients, and the limit is {limit:,}."
    )


def instead(data: Data | MArray) -> list[FitStep]:
    """The same models, with additive sentences."""
    study = outline(data)
    richer = {"as": ["jmv"], "recoveries": ["burnham"]}.get(simplest(study), [])
    return [fit_step(study, model) for model in (simplest(study), *richer)]
