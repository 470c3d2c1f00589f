"""A model from E-SURGE, which can say how a fit stands beside E-SURGE's own."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from msmodel.data.setting import Setting
from msmodel.errors import ModelError
from msmodel.model.cells import Cells
from msmodel.model.declaration import Model
from msmodel.model.esurge.source import Cell, Run
from msmodel.model.setting import Study, setting_of

_SAME = 0.002  # E-SURGE prints three decimals


@dataclass(frozen=True, eq=False, repr=False)
class Imported(Model):
    """Its own fields are not arguments, so a copy by `dataclasses.replace` claims nothing of the file."""

    _inputs: tuple[str | os.PathLike[str], ...] = field(default=(), init=False)
    _notes: tuple[str, ...] = field(default=(), init=False)
    _run: Run | None = field(default=None, init=False)
    _is_changed: bool = field(default=False, init=False)
    _n_free: Mapping[str, int] = field(default_factory=dict, init=False)  # coefficients, by step
    _estimates: Mapping[str, Sequence[Cell]] = field(default_factory=dict, init=False)

    def on(self, study: Study) -> Model:
        n_groups = len(setting_of(study).groups)
        if self._run and n_groups != self._run.groups:
            raise ModelError(
                f"{self._inputs[0]} is a model of {self._run.groups} groups, from {self._run.data_file}, and "
                f"this data has {n_groups}, so g would mean something else. To adapt the model, write it "
                "as a model file, with --write-model or msmodel.write_model"
            )
        return self

    def _remarks(
        self, setting: Setting, steps: Sequence[Cells], neg2loglik: float, rank: int, c_hat: float
    ) -> list[str]:
        """For the notes of a fit."""
        if (run := self._run) is None:
            return list(self._notes)
        its_rank = "no rank" if run.rank is None else f"rank {run.rank}"
        found = [
            f"E-SURGE had deviance {run.deviance:.3f} and {its_rank}; "
            f"here −2logL is {neg2loglik:.3f} and the rank is {rank}."
        ]
        if self._is_changed:
            found.append("The model was changed after it was read, so the two need not agree.")
        elif len(setting.occasions) != run.occasions:
            found.append(
                f"The data differs: {run.data_file} had {run.occasions} occasions, and this has "
                f"{len(setting.occasions)}. Check what the levels of t mean."
            )
        else:
            found += self._differences(run, steps, neg2loglik, rank)
        if run.c_hat != 1 and abs(run.c_hat - c_hat) > 1e-6:
            found.append(
                f"The file's ĉ of {run.c_hat:g} is not used; --c-hat {run.c_hat:g}, or c_hat=, applies it."
            )
        start = "; its estimates are one of the starts" if any(self._estimates.values()) else ""
        found.append(f"The file's initial values and tolerances are not used{start}.")
        return [*found, *self._notes]

    def _differences(self, run: Run, steps: Sequence[Cells], neg2loglik: float, rank: int) -> list[str]:
        found = [
            f"Step {cells.block.name} has {len(cells.design.columns)} free coefficients here and {theirs} "
            "in E-SURGE, so check its design before you take the two for one model."
            for cells in steps
            if (theirs := self._n_free.get(cells.block.name)) not in (None, len(cells.design.columns))
        ]
        gain, same_data = run.deviance - neg2loglik, f"Check that the data is that of {run.data_file}"
        if gain > _SAME and run.at_limit:
            found.append(
                f"E-SURGE stopped at its limit of iterations, which can explain why its deviance is "
                f"{gain:.3f} higher, if the data is that of {run.data_file}."
            )
        elif gain > _SAME:
            found.append(
                f"E-SURGE's deviance is {gain:.3f} higher, and the file does not show why. {same_data}; "
                "if it is, E-SURGE may have stopped early or at a local optimum."
            )
        elif gain < -_SAME:
            found.append(
                f"E-SURGE's deviance is {-gain:.3f} lower, and the file does not show why. {same_data}; "
                "if it is, try more starts before you use this fit."
            )
        if run.rank not in (None, rank):
            found.append("The ranks differ, and so will AIC. E-SURGE's is numerical, near its own estimates.")
        return found
