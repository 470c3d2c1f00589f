"""Steps: the elementary matrices that a model multiplies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

from msmodel.errors import ModelError
from msmodel.model.links import DEFAULT_LINK, LINKS
from msmodel.model.pattern import Pattern, PatternText, parse_pattern

Factors = Mapping[str, Sequence[str | None]]


@dataclass(frozen=True)
class Step:
    """One elementary matrix, with the sentence that constrains its free cells.

    In `pattern`, a word is a free cell, `-` is zero and `*` is the complement of its row. A sentence
    left out is the fully time-, state- and group-dependent one.

    - `link`: "generalised_logit"; or, with one free cell a row, "logit", "sine", "loglog", "identity".
    - `fixed`: terms of the sentence, each with its probability, such as `{"others": 0}`.
    - `columns`: names for the columns, which are also the rows of the next step.
    - `row_factors`, `column_factors`: the factors that sentences can name, with a level (or None) for
      each row or column. They replace the default, where `f` is the row and `to` the column.
    - `per_unit_time`: the free cells' total is raised to the length of the interval, as for survival.
    - `needs_fieldwork`: the free cells are 0 at occasions without fieldwork, as for capture.

    >>> Step("survival", "s - * / - s * / - - *", "f.t", per_unit_time=True).name
    'survival'
    """

    name: str
    pattern: PatternText
    sentence: str | None = None
    _: KW_ONLY
    link: str = DEFAULT_LINK
    fixed: Mapping[str, float] = field(default_factory=dict)
    columns: Sequence[str] | None = None
    row_factors: Factors | None = None
    column_factors: Factors | None = None
    per_unit_time: bool = False
    needs_fieldwork: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or ":" in self.name:
            raise ModelError(f"a step needs a name without a colon, not {self.name!r}")
        if not isinstance(self.sentence, str | None):
            raise ModelError(f"step {self.name!r}: a sentence is text, not {self.sentence!r}")
        if not isinstance(self.fixed, Mapping):
            raise ModelError(f"step {self.name!r}: fixed maps terms to probabilities, as {{'others': 0}}")
        if not isinstance(self.link, str) or self.link not in LINKS:
            raise ModelError(f"step {self.name!r}: no link {self.link!r}; there are {', '.join(LINKS)}")
        if self._parsed.width > 1 and self.link != DEFAULT_LINK:
            raise ModelError(
                f"step {self.name!r}: with the {self.link} link, a row of {self._parsed.width} free cells "
                f"could sum to more than one. Use {DEFAULT_LINK}, or split the step"
            )
        self._check_labels()

    def _check_labels(self) -> None:
        n_rows, n_columns = self._parsed.shape
        lists: list[tuple[str, object, int]] = []
        if self.columns is not None:
            lists.append(("columns", self.columns, n_columns))
        for factors, size in ((self.row_factors, n_rows), (self.column_factors, n_columns)):
            if not isinstance(factors, Mapping | None):
                raise ModelError(f"step {self.name!r}: factors map a name to a list of levels")
            lists += [(f"factor {name!r}", levels, size) for name, levels in (factors or {}).items()]
        for what, given, size in lists:
            if isinstance(given, str) or not isinstance(given, Sequence) or len(given) != size:
                raise ModelError(f"step {self.name!r}: {what} needs a list of {size} labels, not {given!r}")

    @cached_property
    def _parsed(self) -> Pattern:
        return parse_pattern(self.pattern, self.name)


@dataclass(frozen=True)
class CaptureStep(Step):
    """An event step that applies to animals already marked, as capture does in multistate models.

    It has K−1 time levels, so `t(1)` is occasion 2. `to` is the row, which is the state at capture,
    and `f` is the state one occasion earlier. A row has at most one free cell, the detection, which is
    certain at the first encounter. A plain `Step` among the events has K levels, as in E-SURGE.

    >>> CaptureStep("capture", "* p - / * - p / * - -", "to.t").needs_fieldwork
    True
    """

    needs_fieldwork: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._parsed.width > 1:
            raise ModelError(
                f"step {self.name!r}: a row of a CaptureStep has at most one free cell. "
                "Put the choice among events in a Step after it"
            )
