"""What a model needs to know about a study, apart from the animals."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from msmodel._arguments import as_int, as_label, as_list
from msmodel.data import Data, MArray
from msmodel.data.histories import UNSEARCHED
from msmodel.data.labels import DEAD
from msmodel.errors import ModelError


@dataclass(frozen=True, eq=False, init=False)
class Setting:
    """The frame of a study, for looking at a model or simulating from it when there is no data yet.

    `occasions`, `states` and `groups` are numbers or labels; `states` are the codes that appear in
    histories. `intervals` has the K−1 lengths, perhaps by group. `unsampled` is true, by occasion or by
    group and occasion, where there is no fieldwork, and `covariates` names the individual covariates.
    `deaths` are the states that stand for being found dead; by default, the one named "dead".

    >>> Setting(occasions=5, states=["north", "south"]).groups
    ('1',)
    """

    occasions: tuple[str, ...]
    states: tuple[str, ...]
    groups: tuple[str, ...]
    intervals: Float[np.ndarray, "*group interval"]
    unsampled: Bool[np.ndarray, "group occasion"]
    covariates: tuple[str, ...]
    # Private, since the public fields make up the digests of stored studies.
    _deaths: tuple[str, ...] = field(init=False, repr=False)

    def __init__(
        self,
        occasions: int | Sequence[str],
        states: int | Sequence[str] = 1,
        groups: int | Sequence[str] = 1,
        *,
        intervals: ArrayLike | None = None,
        unsampled: ArrayLike | None = None,
        covariates: Sequence[str] = (),
        deaths: Sequence[str | int] | str | int | None = None,
    ) -> None:
        occasions, groups = labels(occasions, "occasions"), labels(groups, "groups")
        states = labels(states, "states")
        k = len(occasions)
        if k < 2:
            raise ModelError(f"a model needs at least 2 occasions, and there is {k}")
        try:
            lengths = np.ones(k - 1) if intervals is None else np.array(intervals, float, ndmin=1)
        except (TypeError, ValueError):
            lengths = np.zeros(0)
        if lengths.shape not in ((k - 1,), (len(groups), k - 1)) or not np.all(
            np.isfinite(lengths) & (lengths > 0)
        ):
            raise ModelError(f"intervals must be {k - 1} positive lengths for {k} occasions")
        if lengths.ndim > 1 and (lengths == lengths[0]).all():
            lengths = lengths[0]
        skipped = np.zeros(k, bool) if unsampled is None else np.array(unsampled)
        if skipped.dtype != bool or skipped.shape not in ((k,), (len(groups), k)):
            raise ModelError(f"unsampled must be true or false for each of the {k} occasions")
        vars(self).update(
            occasions=occasions,
            states=states,
            groups=groups,
            intervals=lengths,
            unsampled=np.broadcast_to(skipped, (len(groups), k)),
            covariates=tuple(as_list(covariates)),
            _deaths=_deaths_among(states, deaths),
        )

    @property
    def deaths(self) -> tuple[str, ...]:
        """The states that stand for being found dead."""
        return self._deaths


def _deaths_among(states: tuple[str, ...], given: Sequence[str | int] | str | int | None) -> tuple[str, ...]:
    if given is None:
        return tuple(state for state in states if state == DEAD)
    chosen = sorted({position(label, states, "state") for label in as_list(given)})
    if len(chosen) == len(states):
        raise ModelError("every state stands for a death, so there is none to mark animals in")
    return tuple(states[at] for at in chosen)


def refusal_of_deaths(model: str, fault: str, setting: Setting) -> ModelError:
    """What every model says that cannot take the deaths of the data. `fault` follows its name."""
    codes = " or ".join(map(repr, setting.deaths))
    return ModelError(
        f"the data has animals found dead, as {codes}, and {model} {fault}. "
        "For dead recoveries use msmodel.burnham(), or msmodel.recoveries() if no animal emigrates; "
        "in the command, --model burnham or --model recoveries"
    )


Study = Setting | Data | MArray


def setting_of(study: Study) -> Setting:
    if isinstance(study, Setting):
        return study
    if not isinstance(study, Data | MArray):
        raise ModelError(f"expected data from msmodel.read, not {type(study).__name__}")
    covariates = study.covariates if isinstance(study, Data) else ()
    return Setting(
        study.occasions,
        study.states,
        study.groups,
        intervals=study.intervals,
        unsampled=study.unsampled,
        covariates=[name for name in covariates if name != UNSEARCHED],
        deaths=study.deaths,
    )


def labels(given: int | Sequence[str], what: str) -> tuple[str, ...]:
    """Labels as given, or 1, 2, ... for a number."""
    given = as_int(given)
    if isinstance(given, str) and not (given[:1].isalpha() and "," not in given):  # a word is one label
        raise ModelError(f"{what} must be a number or a list of labels, not the text {given!r}")
    if not isinstance(given, int | np.integer | Iterable) or (isinstance(given, int) and given > 100_000):
        raise ModelError(f"{what} must be a modest whole number or a list of labels, not {given!r}")
    names = range(1, given + 1) if isinstance(given, int | np.integer) else as_list(given)
    result = tuple(map(as_label, names))
    if not result or len(set(result)) < len(result):
        raise ModelError(f"{what} need one or more labels that differ; got {list(result)}")
    return result


def position(label: str | int, among: Sequence[str], what: str) -> int:
    """Where a label stands. A number is read as a label first, and else as a position from 1."""
    label = as_int(label)
    if str(label) in among:
        return among.index(str(label))
    if isinstance(label, int | np.integer) and 1 <= label <= len(among):
        return int(label) - 1
    raise ModelError(f"no {what} {label!r}; there are {', '.join(among)}")
