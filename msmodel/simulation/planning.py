"""How many animals must be marked, for a given power or precision."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from msmodel._arguments import share, whole
from msmodel.errors import MsmodelError
from msmodel.inference.result import Fit
from msmodel.inference.tables import frame
from msmodel.likelihood.observed import Ints
from msmodel.simulation.scenario import Scenario
from msmodel.simulation.studies.analyses import Analysis
from msmodel.simulation.study import run_study
from msmodel.simulation.study_results import StudyResults
from msmodel_display import Sheet, Shown, sheet

if TYPE_CHECKING:
    import pandas as pd

_MOST_TRIALS = 12


@dataclass(frozen=True, eq=False, repr=False)
class SampleSize(Shown):
    """The least number of `animals` tried that meets the target, or None, with its `releases`.

    `curve` has each size tried, the `measure` there ("power" or "rmse") and its Monte Carlo error.
    """

    animals: int | None
    releases: Ints | None
    quantity: str
    measure: str
    target: float
    curve: "pd.DataFrame"
    notes: tuple[str, ...]

    def _sheets(self) -> Sequence[Sheet]:
        found = (
            "no size tried gives" if self.animals is None else f"about {self.animals:,} marked animals give"
        )
        title = f"{self.quantity}: {found} {self.measure} {self.target:g}"
        return [sheet(title, {name: self.curve[name].tolist() for name in self.curve}, self.notes)]


def animals_needed(
    scenario: Scenario | Fit,
    analysis: Analysis,
    *,
    power: float | None = None,
    rmse: float | None = None,
    quantity: str | None = None,
    alpha: float = 0.05,
    replicates: int = 500,
    seed: int = 0,
    most: int = 1_000_000,
    progress: bool | None = None,
) -> SampleSize:
    """Scale a scenario's releases until a test has this `power`, or an estimate this `rmse`.

    `analysis` is as for `run_study`. `quantity` names the test or estimate when it gives several. A
    replicate on which a test fails or cannot be run counts as one that does not reject. The search stops
    within 5%, or at `most` animals.

    >>> import msmodel
    >>> model = msmodel.cjs("i", "i")
    >>> pilot = Scenario(model, msmodel.Setting(5), {"survival": 0.8, "capture": 0.5}, releases=100)
    >>> animals_needed(pilot, model, rmse=0.02, quantity="survival", replicates=50).animals > 400
    True
    """
    if (power is None) == (rmse is None):
        raise MsmodelError("give either power, for a test, or rmse, for an estimate")
    measure, target = ("power", share(power, "power")) if rmse is None else ("rmse", rmse)
    if not target > (share(alpha, "alpha") if rmse is None else 0):
        raise MsmodelError("power must be above alpha, and rmse above 0")
    base = Scenario(scenario) if isinstance(scenario, Fit) else scenario
    if not isinstance(base, Scenario):
        raise MsmodelError(f"expected a Scenario or a fit, not {type(base).__name__}")

    most = whole(most, "most", 1, 10**12)
    tried: dict[int, tuple[float, float]] = {}
    notes = [
        f"The fit's ĉ = {base._c_hat:.3f} is not applied. With that overdispersion, "
        f"about {base._c_hat:.3g} times as many animals are needed."
    ] * (base._c_hat > 1)
    size, low, high = min(base.n_animals, most), 0, None
    while size not in tried and len(tried) < _MOST_TRIALS:
        sized = replace(base, releases=_scaled(base._truth.marked, size))
        results = run_study(
            {f"{size} animals": sized},
            {"analysis": analysis},
            replicates=replicates,
            seed=seed,
            progress=progress,
        )
        quantity, value, se = _measured(results, measure, quantity, alpha)
        tried[size] = value, se
        notes += [note.replace(f", in {size} animals:", ":") for note in results.notes]
        low, high = (low, size) if (value >= target if rmse is None else value <= target) else (size, high)
        if high is not None and high <= 1.05 * low + 1:
            break
        size = _next(size * _factor(measure, value, target, alpha), low, high, most)

    if high is None:
        notes.append("The target was not reached: the effect may be too small, or the estimate biased.")
    else:
        notes.append("Another seed would give another number: raise `replicates` to sharpen it.")
    sizes = sorted(tried)
    curve = frame(
        {"animals": sizes, measure: [tried[n][0] for n in sizes], "se": [tried[n][1] for n in sizes]}
    )
    releases = None if high is None else _scaled(base._truth.marked, high)
    return SampleSize(high, releases, str(quantity), measure, target, curve, tuple(dict.fromkeys(notes)))


def _scaled(marked: Ints, total: int) -> Ints:
    """The same proportions, rounded so as to make the total."""
    return (
        np.diff(np.round(np.cumsum(marked) * (total / marked.sum())), prepend=0)
        .astype(np.intp)
        .reshape(marked.shape)
    )


def _measured(
    results: StudyResults, measure: str, quantity: str | None, alpha: float
) -> tuple[str, float, float]:
    table = results.rejections(alpha) if measure == "power" else results.estimates()
    if measure == "rmse" and len(table):
        table = table[table["truth"].notna()]
    names = table["quantity"].tolist()
    if not names:
        raise MsmodelError(
            f"the analysis gives no {'test' if measure == 'power' else 'estimate with a single true value'}"
        )
    if quantity is None and (len(names) == 1 or "total" in names):
        quantity = "total" if "total" in names else names[0]
    if quantity is None or quantity not in names:
        raise MsmodelError(f"give quantity=, as one of: {'; '.join(names[:20])}")
    row = table.iloc[names.index(quantity)]
    if measure == "rmse":
        return quantity, float(row["rmse"]), float(row["rmse_se"])
    rate = float(np.nan_to_num(row["rejected"]) * row["n"] / row["replicates"])
    return quantity, rate, (rate * (1 - rate) / row["replicates"]) ** 0.5


def _factor(measure: str, value: float, target: float, alpha: float) -> float:
    """A guess from the rule that errors fall, and the probit of power rises, with the root of the size."""
    if measure == "rmse":
        return float(np.clip(np.nan_to_num(value / target, nan=3) ** 2, 1 / 8, 8))
    probit = NormalDist().inv_cdf
    now = max(probit(float(np.clip(value, 1e-3, 1 - 1e-3))) - probit(alpha), 1e-3)
    return float(np.clip(((probit(target) - probit(alpha)) / now) ** 2, 1 / 8, 8))


def _next(guess: float, low: int, high: int | None, most: int) -> int:
    """The guess, moved far enough inside the bracket to narrow it."""
    least, greatest = low * 1.04 + 1, most if high is None else high / 1.04
    return int(
        min(most, max(1, np.clip(guess, least, greatest) if least < greatest else (least + greatest) / 2))
    )
