"""The results of a study: a tidy table, and summaries with their Monte Carlo errors (Morris et al. 2019)."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from msmodel._arguments import share
from msmodel._files import note_input
from msmodel.inference.pipeline.uncertainty import ESTIMATED, UNIDENTIFIABLE
from msmodel.inference.pipeline.witnesses import WITHHELD
from msmodel.inference.showing.reportable import Reportable
from msmodel.inference.tables import frame, with_words
from msmodel.simulation.studies import relabelling, store
from msmodel.simulation.studies.analyses import TEST
from msmodel.simulation.studies.store import NUMBERS, WORDS
from msmodel_display import Column, ResultTable, Sheet, Shown, Tables, plain

if TYPE_CHECKING:
    import pandas as pd

_KEYS = ["scenario", "analysis", "quantity"]
_MCSE = "MCSE is the Monte Carlo standard error, and n the number of replicates that gave a value."


@dataclass(frozen=True, eq=False, repr=False)
class StudyResults(Shown, Reportable):
    """What `run_study` found.

    `table` has a row for each scenario, replicate, analysis and quantity. A replicate on which an
    analysis failed has one row, with the reason in `failure`.
    """

    table: "pd.DataFrame"
    seed: int
    level: float
    _cautions: tuple[str, ...] = ()

    def estimates(self) -> "pd.DataFrame":
        """Mean, bias, RMSE and coverage of each estimate or value, each with its Monte Carlo error.

        `n` replicates gave a usable value. Coverage is among the `intervals` of them that have one, which
        those on the boundary do not. `truth` is missing where the simulated model has no single value.
        """
        return _frame([about | _summary(own) for about, own in self._groups(tests=False)])

    def rejections(self, alpha: float = 0.05) -> "pd.DataFrame":
        """How often each test rejects at level `alpha`, among the `n` replicates where it could be run."""
        alpha, rows = share(alpha, "alpha"), []
        for about, own in self._groups(tests=True):
            p = own["p_value"].dropna().to_numpy()
            rate, se = _rate(p <= alpha)
            rows.append(about | {"n": len(p), "rejected": rate, "rejected_se": se})
        return _frame(rows)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was not applied or checked, how hidden states were matched, and what is missing."""
        return (*self._cautions, *relabelling.notes(self.table), *self._withheld, *self._failures)

    @property
    def _withheld(self) -> tuple[str, ...]:
        """The replicates in which Wald's intervals would have been far too short."""
        rows = self.table[(self.table["status"] == ESTIMATED) & self.table["se"].isna()]
        # A coefficient, named as "survival: i", can also lose its error when hidden states are relabelled.
        rows = rows[~rows["quantity"].astype(str).str.match(r"[^(]*:")]
        counts = rows.groupby(["scenario", "analysis"], sort=False, observed=True)["replicate"].nunique()
        return tuple(
            f"{analysis}, in {count:,} replicates of {scenario}: {WITHHELD}"
            for (scenario, analysis), count in counts.items()
        )

    @property
    def _failures(self) -> tuple[str, ...]:
        failed = self.table[self.table["failure"].notna()]
        counts = Counter(zip(failed["scenario"], failed["analysis"], failed["failure"], strict=True))
        notes = [
            f"{analysis} failed on {count:,} replicates of {scenario}: {reason}"
            for (scenario, analysis, reason), count in counts.most_common(10)
        ]
        if len(counts) > 10:
            notes.append(f"... and {len(failed):,} failures in all")
        return tuple(notes)

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        """The summaries as plain values, ready for strict JSON."""
        summaries = {"estimates": self.estimates(), "rejections": self.rejections(alpha)}
        records = {name: table.to_dict("records") for name, table in summaries.items()}
        return plain({"seed": self.seed, "level": self.level, "alpha": alpha, **records, "notes": self.notes})

    def _groups(self, *, tests: bool) -> Iterator[tuple[dict[str, object], "pd.DataFrame"]]:
        """Yield the names and counts that start each row of a summary, with its replicates."""
        for _, part in self.table.groupby(_KEYS[:2], sort=False):
            counts = {"replicates": part["replicate"].nunique(), "failed": int(part["failure"].notna().sum())}
            wanted = ((part["kind"] == TEST) == tests) & (part["kind"] != relabelling.RELABELLED)
            for labels, own in part[wanted].groupby(_KEYS, sort=False):
                yield dict(zip(_KEYS, labels, strict=True)) | counts, own

    def _tables(self) -> Tables:
        estimates, rejections = self._of_interest(), self.rejections()
        columns, legend = _performance(estimates), [_MCSE]
        if len(estimates) and estimates["coverage"].notna().any():
            legend.append(f"Coverage is that of {100 * self.level:g}% intervals.")
            if _short_of_intervals(estimates):
                columns.append(Column("intervals", estimates["intervals"].tolist()))
                legend.append("It is among the replicates that have one, which those on the boundary do not.")
        found: Tables = {}
        if len(estimates) or not len(rejections):
            title = "Performance of the estimates in simulation"
            found["estimates"] = partial(ResultTable, title, columns, self.notes, legend)
        if len(rejections) or not len(estimates):
            title = "Rejections at the 5% level in simulation"
            found["rejections"] = partial(ResultTable, title, _rates(rejections), self.notes, [_MCSE])
        return found

    def _sheets(self) -> Sequence[Sheet]:
        runs = self.table.groupby("scenario", sort=False)["replicate"].nunique()
        scenarios = "1 scenario" if len(runs) == 1 else f"{len(runs)} scenarios"
        title = f"Simulation study: {runs.sum():,} replicates of {scenarios}, seed {self.seed}"
        tables = [ResultTable(title, [], ["Monte Carlo errors are in brackets.", *self.notes])]
        if len(estimates := self._of_interest()):
            short = _short_of_intervals(estimates)
            note = f"For {short} of them, coverage leaves out boundary estimates, which have no interval."
            if len(known := estimates[estimates["truth"].notna()]):
                title = f"Estimates, with {100 * self.level:g}% intervals"
                tables.append(ResultTable(title, _performance(known), [note] * (short > 0)))
            if len(others := estimates[estimates["truth"].isna()]):
                tables.append(ResultTable("Values with no single truth", _performance(others)))
        if len(rejections := self.rejections()):
            tables.append(ResultTable("Tests at the 5% level", _rates(rejections)))
        return [table.sheet() for table in tables]

    def _of_interest(self) -> "pd.DataFrame":
        estimates = self.estimates()
        return estimates[~estimates["quantity"].isin(["neg2loglik", "aic"])]


def _summary(own: "pd.DataFrame") -> dict[str, float]:
    """Summarise the replicates of one estimate."""
    usable = own[own["value"].notna() & (own["status"] != UNIDENTIFIABLE)]
    values, truth = usable["value"].to_numpy(), own["truth"].iloc[0]
    bounded = usable[usable["lower"].notna()]
    (mean, mean_se), (mse, mse_se) = _mean(values), _mean((values - truth) ** 2)
    covered = (bounded["lower"] <= truth) & (truth <= bounded["upper"])
    coverage, coverage_se = _rate(covered.to_numpy() if np.isfinite(truth) else np.zeros(0))
    return {
        "n": len(values),
        "intervals": len(bounded),
        "truth": truth,
        "mean": mean,
        "mean_se": mean_se,
        "sd": mean_se * len(values) ** 0.5,
        "bias": mean - truth,
        "bias_se": mean_se + 0 * truth,  # missing where the truth is
        "rmse": mse**0.5,
        "rmse_se": mse_se / (2 * mse**0.5) if mse else 0.0,
        "coverage": coverage,
        "coverage_se": coverage_se,
    }


def _performance(rows: "pd.DataFrame") -> list[Column]:
    if not len(rows):
        return _labels(rows)
    # With a truth, the error of the mean is that of the bias, and a screen has no room for both.
    mean = _with_error(rows, "mean", "Mean", 4)[: None if rows["truth"].isna().any() else 1]
    return [
        *_labels(rows),
        Column("truth", rows["truth"].tolist(), 4, optional=True),
        *mean,
        *_with_error(rows, "bias", "Bias", 4),
        *_with_error(rows, "rmse", "RMSE", 4),
        *_with_error(rows, "coverage", "Coverage", 3),
    ]


def _rates(rows: "pd.DataFrame") -> list[Column]:
    return _labels(rows) + (_with_error(rows, "rejected", "Rejection rate", 3, "MCSE") if len(rows) else [])


def _labels(rows: "pd.DataFrame") -> list[Column]:
    scenario, analysis, quantity = (Column(name, rows[name].tolist()) for name in _KEYS)
    parts = [Column(name, values, only="screen") for name, values in _parted(quantity.values).items()]
    counts = [Column("n", rows["n"].tolist())] if len(rows) else []
    return [scenario, analysis, replace(quantity, only="paper"), *parts, *counts]


def _with_error(
    rows: "pd.DataFrame", name: str, heading: str, digits: int, of_error: str = ""
) -> list[Column]:
    """A paper gives a measure and its Monte Carlo error a column each. A screen has the error in brackets."""
    values, errors = rows[name].tolist(), rows[f"{name}_se"].tolist()
    d = 3 if name == "coverage" else 4
    both = [f"{v:.{d}f} ({e:.{d}f})" if np.isfinite(v) else None for v, e in zip(values, errors, strict=True)]
    return [
        Column(heading, values, digits, optional=True, only="paper"),
        Column(of_error or f"{heading} MCSE", errors, digits, optional=True, only="paper"),
        Column(name, both, only="screen"),
    ]


def _short_of_intervals(rows: "pd.DataFrame") -> int:
    """Count the estimates whose coverage leaves out some replicates."""
    return int(((rows["intervals"] < rows["n"]) & rows["coverage"].notna()).sum())


def _parted(quantities: Sequence[str]) -> dict[str, list[str]]:
    """The last level of each name apart from the rest, which repeats and so can be a heading."""
    parts = [re.fullmatch(r"(.*?) \((?:(.*), )?([a-z]+ [^,]+(?:, [^, ]+)*)\)", name) for name in quantities]
    return {
        "quantity": [
            name if not part else f"{part[1]} ({part[2]})" if part[2] else part[1]
            for name, part in zip(quantities, parts, strict=True)
        ],
        "at": [part[3] if part else "" for part in parts],
    }


def _frame(rows: Sequence[Mapping[str, object]]) -> "pd.DataFrame":
    return frame({name: [row[name] for row in rows] for name in (rows[0] if rows else _KEYS)})


def _mean(values: np.ndarray) -> tuple[float, float]:
    mean = float(values.mean()) if len(values) else np.nan
    return mean, float(values.std(ddof=1)) / len(values) ** 0.5 if len(values) > 1 else np.nan


def _rate(hits: np.ndarray) -> tuple[float, float]:
    rate = float(hits.mean()) if len(hits) else np.nan
    return rate, (rate * (1 - rate) / max(len(hits), 1)) ** 0.5


def assemble(
    definition: store.Definition, batches: Sequence[store.Batch], replicates: int | None = None
) -> StudyResults:
    """One table, in an order that does not depend on how the work was cut up or when it finished."""
    import pandas as pd

    names = ["scenario", "replicate", "analysis", "quantity", "kind", *NUMBERS, "status", "failure"]
    scenarios, analyses = list(definition["scenarios"]), list(definition["analyses"])
    types = {
        "replicate": int,
        "scenario": int,
        **dict.fromkeys(WORDS, object),
        **dict.fromkeys(NUMBERS, float),
    }
    parts: dict[str, list[np.ndarray]] = {name: [np.zeros(0, kind)] for name, kind in types.items()}
    seen = np.zeros((len(scenarios), max((batch["stop"] for batch in batches), default=0)), bool)
    if replicates is not None:
        seen[:, replicates:] = True
    for batch in batches:
        scenario, own = scenarios.index(batch["scenario"]), batch["columns"]
        # Two runs that shared a file may both have saved a replicate.
        new = ~seen[scenario, own["replicate"]]
        seen[scenario, batch["first"] : batch["stop"]] = True
        for name, column in (own | {"scenario": np.full(len(new), scenario)}).items():
            parts[name].append(np.asarray(column, types[name])[new])
    columns = {name: np.concatenate(parts[name]) for name in names}
    order = np.lexsort(
        (pd.Index(analyses).get_indexer(columns["analysis"]), columns["replicate"], columns["scenario"])
    )
    columns["scenario"] = np.array(scenarios, object)[columns["scenario"]]
    table = pd.DataFrame({name: column[order] for name, column in columns.items()})
    table = with_words(table, ["scenario", *WORDS])
    return StudyResults(table, definition["seed"], definition["level"], tuple(definition.get("notes", ())))


def load_study(path: str | os.PathLike[str]) -> StudyResults:
    """Read the results that `run_study` has saved so far, without running anything.

    >>> import msmodel
    >>> values = {"survival": 0.8, "capture": 0.5}
    >>> scenario = msmodel.Scenario(msmodel.cjs("i", "i"), msmodel.Setting(5), values, releases=50)
    >>> _ = msmodel.run_study({"small": scenario}, {"fit": "CJS"}, replicates=5, store="study.jsonl")
    >>> load_study("study.jsonl").table["replicate"].nunique()
    5
    """
    note_input(path, "study results")
    definition, batches, _ = store.read(path)
    return assemble(definition, batches)
