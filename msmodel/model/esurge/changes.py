"""What a user gives beside a model's file, of any kind."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self

from numpy.typing import ArrayLike

from msmodel.errors import ModelError
from msmodel.model.covariates.tables import by_name
from msmodel.model.esurge.layouts import shortcuts_in
from msmodel.model.esurge.lines import Lines


@dataclass(frozen=True, eq=False)
class Changes:
    sentences: Mapping[str, str]
    shortcuts: Mapping[str, str]
    fixed: Mapping[str, Mapping[str, float]]
    covariates: Mapping[str, ArrayLike]
    age_classes: int | None
    shortcuts_file: str | os.PathLike[str] | None

    @classmethod
    def of(
        cls,
        sentences: Mapping[str, str] | None,
        shortcuts: Mapping[str, str] | str | os.PathLike[str] | None,
        fixed: Mapping[str, Mapping[str, float]] | None,
        covariates: Mapping[str, ArrayLike] | None,
        age_classes: int | None,
    ) -> Self:
        file, covariates = None, by_name(covariates)
        if isinstance(shortcuts, str | os.PathLike):
            file, shortcuts = shortcuts, shortcuts_in(Lines(shortcuts))
        for name, given, kind, example in (
            ("sentences", sentences, str, "{'survival': 'f.t'}"),
            ("shortcuts", shortcuts, str, "{'young': 'a(1)'}"),
            ("fixed", fixed, Mapping, "{'capture': {'firste': 1}}"),
            ("covariates", covariates, object, "{'rain': [0.3, 1.2, 0.8]}"),
        ):
            if not isinstance(given, Mapping | None) or not all(
                isinstance(value, kind) for value in (given or {}).values()
            ):
                raise ModelError(f"{name} must be given by name, as {example}")
        return cls(sentences or {}, shortcuts or {}, fixed or {}, covariates or {}, age_classes, file)

    def check_steps(self, names: Collection[str]) -> None:
        if unknown := [name for name in (*self.sentences, *self.fixed) if name not in names]:
            raise ModelError(f"there is no step {unknown[0]!r}; the steps are {', '.join(names)}")
