"""Whether a study is the one that was saved. Its digests must agree, and so must replicates run again."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from msmodel.inference.pipeline.uncertainty import ESTIMATED
from msmodel.model.setting import setting_of
from msmodel.simulation.scenario import Scenario
from msmodel.simulation.studies.analyses import Analysis
from msmodel.simulation.studies.digest import Digest
from msmodel.simulation.studies.relabelling import RELABELLED
from msmodel.simulation.studies.store import Batch, Definition, StudyChanged

_FEW, _MANY = 8, 32  # the replicates that are run again, where the digests agree and where they cannot tell
# A new search may end at another optimum, and the last digits of a fit may tip a draw from it. So this share
# of the replicates may differ, where a model is fitted or a scenario is from a fit whose values have moved.
_EXCUSED_SHARE = 0.25
# Running changes the digest of a function that has a cache or a counter. This leads back to the first one.
_BEFORE_RUNNING: dict[str, str] = {}

Figures = dict[tuple[int, str, str], float | None]  # by replicate, column and quantity


class Checker:
    """Compares a study with a saved one. `rerun` gives some replicates of the named scenario."""

    def __init__(
        self,
        scenarios: Mapping[str, Scenario],
        analyses: Mapping[str, Analysis],
        rerun: Callable[[str, range], Batch],
    ) -> None:
        self._scenarios, self._analyses, self._rerun = scenarios, analyses, rerun
        self._found = self._digest()
        self.digests = {
            part: {name: _BEFORE_RUNNING.get(one.text, one.text) for name, one in named.items()}
            for part, named in self._found.items()
        }

    def _digest(self) -> dict[str, dict[str, Digest]]:
        """A scenario's values have a digest apart, since those of a fit may change in their last digits."""
        scenarios = self._scenarios.items()
        settings = {name: setting_of(one.setting) for name, one in sorted(scenarios) if one.setting}
        return {
            "scenarios": {name: Digest(_declared(one), [settings[name]]) for name, one in scenarios},
            "values": {name: Digest(_comparable(one.values), []) for name, one in scenarios},
            "analyses": {name: Digest(one, [*settings.values()]) for name, one in self._analyses.items()},
        }

    def note_running(self) -> None:
        """Remember what running did to the functions, so that this process can resume the study."""
        for part, named in self._digest().items():
            _BEFORE_RUNNING.update({one.text: self.digests[part][name] for name, one in named.items()})

    def check(self, saved: Definition, batches: Sequence[Batch]) -> Iterator[str]:
        """Raise `StudyChanged` if the study is not the saved one, and yield what could not be checked."""
        has_digests = "values" in saved  # those of format versions 1 and 2 cannot be computed any more
        for part, title in (("scenarios", "scenario"), ("analyses", "analysis")):
            now, then = self.digests[part], saved["scenarios" if part == "scenarios" else "analyses"]
            for name in {**now, **then}:
                change = f"{name!r} among its {part} is not the same"
                if name not in now or name not in then:
                    raise StudyChanged(change)
                if has_digests and now[name] != then[name]:
                    raise StudyChanged(
                        f"{change}, in its code, in a value that it reads, or as it is declared"
                    )
                if unwatched := sorted(self._found[part][name].unwatched):
                    yield f"cannot check all of {title} {name!r} for changes: {'; '.join(unwatched[:6])}"
        for name, scenario in self._scenarios.items():
            is_known = has_digests and saved["values"].get(name) == self.digests["values"][name]
            if has_digests and not is_known and not scenario._is_from_fit:
                raise StudyChanged(f"{name!r} among its scenarios is not the same, in its values")
            if own := [batch for batch in batches if batch["scenario"] == name]:
                yield from self._check_again(name, own, is_known)

    def _check_again(self, name: str, saved: Sequence[Batch], is_known: bool) -> Iterator[str]:
        """Run a scenario's first saved replicates again. `is_known` says that all its digests agree."""
        indices = sorted({index for batch in saved for index in range(batch["first"], batch["stop"])})
        checked = [index for index in indices if index < indices[0] + (_FEW if is_known else _MANY)]
        span, is_from_fit = range(checked[0], checked[-1] + 1), self._scenarios[name]._is_from_fit
        again = self._rerun(name, span)
        for title, analysis in self._analyses.items():
            is_fitted = not isinstance(analysis, str) and not callable(analysis)
            # A fit's truth may be arbitrary, and an LRT's p may jump with the last digits of its value.
            columns = ["value", "df"] + ["truth"] * (not is_from_fit) + ["p_value"] * (not is_fitted)
            wanted = title, checked, columns
            now = _figures([again], *wanted)
            then, comparable = _label_free(_figures(saved, *wanted), now)
            differing = _differences(then, comparable, is_fitted)
            if not differing:
                continue
            example = next(iter(differing.values()))
            is_excusable = is_fitted or (is_from_fit and not is_known)
            if is_excusable and len(differing) <= _EXCUSED_SHARE * len(checked):
                share = f"{len(differing)} of {len(checked)} replicates"
                yield f"{title!r} now differs on {share} of scenario {name!r} that were run again: {example}"
            elif _differences(now, _figures([self._rerun(name, span)], *wanted), is_fitted):
                yield f"cannot check {title!r} on scenario {name!r}, since it gives other results each time"
            else:
                raise StudyChanged(
                    f"{name!r} among its scenarios is not the same, or {title!r} among its analyses, or a "
                    f"library that they use: {example}"
                )
        if not is_known and len(checked) < len(indices):
            yield (
                f"scenario {name!r} was saved by an earlier release or from a fit with other values, so it "
                f"was checked only by running {len(checked)} of its {len(indices):,} replicates again"
            )


def _declared(scenario: Scenario) -> list[object]:
    fieldwork = {"releases": scenario.releases, "removals": scenario.removals}
    drawn = map(_comparable, (fieldwork, scenario.covariates, scenario.individual))
    return [scenario.model, scenario.setting, *drawn]


def _comparable(given: Mapping[str, Any]) -> dict[str, object]:
    """Numbers become arrays, and SciPy's distributions a sample, whose form no version of SciPy changes."""

    def one(value: Any) -> object:
        if hasattr(value, "rvs"):
            # It is rounded because processors differ in the last digits of a logarithm.
            return np.asarray(value.rvs(size=256, random_state=np.random.default_rng(0)), np.float32)
        return value if value is None or callable(value) else np.asarray(value, float)

    return {name: one(given[name]) for name in sorted(given)}


def _figures(batches: Sequence[Batch], analysis: str, indices: list[int], columns: Sequence[str]) -> Figures:
    """The numbers that an analysis gave on some replicates. NaN is a missing one, and None is arbitrary."""
    found: Figures = {}
    for table in (batch["columns"] for batch in batches if batch["first"] <= indices[-1]):
        for row, index in enumerate(table["replicate"]):
            if index in indices and table["analysis"][row] == analysis:
                for column in columns:
                    number = float(np.asarray(table[column][row], float))
                    key = int(index), column, table["quantity"][row] or "a failure"
                    found[key] = number if np.isfinite(number) else np.nan
                    # An estimate on the boundary, or not identifiable, ends wherever a search leaves it.
                    if column == "value" and table["status"][row] not in (None, ESTIMATED):
                        found[key] = None
                    if table["kind"][row] == RELABELLED:  # and a search may end at any order of the states
                        found[key] = None
    return found


def _label_free(then: Figures, now: Figures) -> list[Figures]:
    """An earlier release did not match hidden states to the truth. Of its fits, only the criteria compare."""
    before, after = ({index for index, _, name in figures if name == RELABELLED} for figures in (then, now))
    unmatched, criteria = after - before, ("neg2loglik", "aic")
    return [
        {key: number for key, number in figures.items() if key[0] not in unmatched or key[2] in criteria}
        for figures in (then, now)
    ]


def _differences(then: Figures, now: Figures, is_fitted: bool) -> dict[int, str]:
    """One difference for each replicate that has any, by the replicate's index."""
    found: dict[int, str] = {}
    sizes: dict[tuple[str, str], float] = {}  # the largest of each figure, up to 1
    for key, was in then.items():
        sizes[key[1:]] = min(np.fmax(sizes.get(key[1:], 0), abs(was or 0)), 1)
    for key in {**then, **now}:
        index, column, quantity = key
        was, number = then.get(key, np.nan), now.get(key, np.nan)
        if key not in then or key not in now:
            found.setdefault(
                index, f"replicate {index} {'lacks' if key in then else 'has gained'} {quantity}"
            )
        elif was is not None and number is not None:
            # Two searches agree to about 0.001 standard errors. A user's function may make one too, but
            # its results may be of any size.
            margin = 1e-6 if column == "truth" else 0.01 if is_fitted else 0.001 * sizes[key[1:]]
            if not np.isclose(number, was, rtol=1e-6, atol=margin, equal_nan=True):
                change = f"the {column} of {quantity} was {was:.8g} and is {number:.8g}"
                found.setdefault(index, f"on replicate {index}, {change}")
    return found
