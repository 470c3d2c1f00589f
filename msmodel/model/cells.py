"""The cells of one step over a whole study, and the design that its sentence gives them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

import formula_grammar
from msmodel.data.setting import Setting
from msmodel.errors import ModelError
from msmodel.model.chain import Stage
from msmodel.model.covariates.ages import FACTORS, true_ages
from msmodel.model.links import row_probabilities
from msmodel.model.structure import Structure

MAX_CELLS = 20_000_000
_HINTS = {
    "unknown name": "Whatever the file calls them, groups are g, time is t, and a slope is i+xind(NAME).",
    "unexpected '~'": "A sentence has no ~: a constant is i, time is t, and an interaction is g.t.",
    "unexpected ','": "To try several sentences, repeat the option, or use msmodel.fit_grid.",
    "xind needs": "Read it with the data: --covariates NAME, or covariates= in msmodel.read.",
}


@dataclass(frozen=True, eq=False)
class Cells:
    """Arrays over the rows that have free cells. The slots of a row are its free cells, then the complement.

    The first and last axes have length 1 unless the step tells previous states or cohorts apart.
    """

    stage: Stage
    codes: dict[str, Int[np.ndarray, "#previous #row #slot #time #group #cohort"]]  # by factor
    levels: dict[str, tuple[str, ...]]
    exists: Bool[np.ndarray, "previous row slot time group cohort"]
    named: frozenset[str]  # the factors that the sentence uses
    design: formula_grammar.Design
    index: Int[np.ndarray, "previous row free time group cohort"]  # the row of `design`, or −1

    @property
    def shape(self) -> tuple[int, ...]:
        return self.exists.shape

    @cached_property
    def fixed_or_nan(self) -> Float[np.ndarray, "previous row free time group cohort"]:
        return np.append(self.design.fixed, 0.0)[self.index]

    @property
    def is_open(self) -> Bool[np.ndarray, "previous row free time group cohort"]:
        """The cells that the coefficients drive."""
        return np.isnan(self.fixed_or_nan)

    @property
    def fixed(self) -> Float[np.ndarray, "previous row free time group cohort"]:
        return np.nan_to_num(self.fixed_or_nan)

    def spread(self, by_design_row: Shaped[np.ndarray, "design_row *rest"]) -> Shaped[np.ndarray, "..."]:
        """Give each free cell the entry of its design row, and 0 if it has none."""
        padding = np.zeros((1, *by_design_row.shape[1:]), by_design_row.dtype)
        return np.concatenate([by_design_row, padding])[self.index]

    def probabilities(
        self, eta: Float[np.ndarray, "design_row"]
    ) -> Float[np.ndarray, "previous row slot time group cohort"]:
        """Every cell, from η by design row."""
        parts = (self.spread(eta), self.is_open, self.fixed)
        by_row = [part.reshape(-1, *part.shape[2:]) for part in parts]
        return row_probabilities(self.stage.step.link, *by_row).reshape(self.shape)

    def describe(self, cell: tuple[int, ...]) -> str:
        at = {name: np.broadcast_to(codes, self.shape)[cell] for name, codes in self.codes.items()}
        shown = [name for name in at if at[name] and (name in self.named or name in ("f", "t"))]
        return ", ".join(f"{name}={self.levels[name][at[name] - 1]}" for name in shown)


def lay_out(stage: Stage, model: Structure, setting: Setting, n_cohorts: int, by_previous: bool) -> Cells:
    """Read the step's sentence over its cells. `by_previous` keeps the axis of previous states regardless."""
    named = named_factors(stage, model.shortcuts)
    n_previous = len(stage.reach) if by_previous or "f" in named else 1
    k = len(setting.occasions)
    n_times = k if stage.kind in ("initial", "event") else k - 1
    shape = (n_previous, *stage.pattern.slots.shape, n_times, len(setting.groups), n_cohorts)
    if np.prod(shape, dtype=float) > MAX_CELLS:
        raise ModelError(
            f"step {stage.name!r} has {np.prod(shape, dtype=float):,.0f} cells over states, occasions, "
            f"groups and cohorts; the limit is {MAX_CELLS:,}"
        )
    previous, row, slot, time, group, cohort = np.indices(shape, sparse=True)
    row, column = stage.pattern.free_rows[row], stage.pattern.slots[row, slot]

    reach = stage.reach if n_previous > 1 else np.any(stage.reach, axis=0)[None]
    exists = (column >= 0) & reach[previous, row] & (time >= cohort) & (group >= 0)
    if stage.kind == "initial" and n_cohorts > 1:
        exists &= time == cohort
    if stage.kind == "event" and not model._explains_first_event:
        exists &= time > cohort

    positions = {"row": row, "column": column, "previous": previous}
    codes, levels = {}, {}
    for name, factor in stage.factors.items():
        if factor.of != "previous" or "f" in named:
            codes[name] = factor.codes[positions[factor.of]]
        levels[name] = factor.labels
    age = np.ones_like(time) if stage.kind == "initial" else np.maximum(time - cohort + 1, 0)
    codes |= {"t": time + 1, "a": age, "c": cohort + 1, "g": group + 1}
    levels |= {
        "t": setting.occasions[stage.first_occasion :][:n_times],
        "a": tuple(str(age) for age in range(1, (1 if stage.kind == "initial" else n_times) + 1)),
        "c": setting.occasions[:n_times],
        "g": setting.groups,
    }

    true = true_ages(stage, named, setting, model.age_cuts, model.age_at_marking, exists)
    codes, levels = codes | true.codes, levels | true.levels
    covariates = {**model.covariates, **true.covariates}

    modelled = exists[:, :, :-1].copy()
    if stage.step.needs_fieldwork:
        modelled &= ~setting.unsampled[group, time + stage.first_occasion]
    # Only the sentence sees classes of age. Estimates keep true ages, so that models can be matched by them.
    ages = levels["a"]
    if model.age_classes:  # as in E-SURGE, an event step has the first encounter before its classes
        ages = ages[: model.age_classes + (stage.kind == "event")]
    classed = codes | {"a": np.minimum(age, len(ages))}
    in_table = [name for name in codes if name in named or name in stage.factors] or ["g"]
    table, inverse = _distinct(
        {name: np.broadcast_to(classed[name], shape)[:, :, :-1][modelled] for name in in_table}
    )
    index = np.full(modelled.shape, -1)
    index[modelled] = inverse
    notes = () if model.age_classes else _older_ages(stage, model.shortcuts, len(ages))
    try:
        design = formula_grammar.design(
            stage.sentence,
            table,
            levels=levels | {"a": ages},
            shortcuts=model.shortcuts,
            covariates=covariates,
            individual_covariates=setting.covariates,
            fixed=stage.step.fixed,
            aliasing=model.aliasing,
            first_encounter=stage.kind == "event",
        )
    except formula_grammar.SentenceError as error:
        raise _in_sentence(stage, error, *(notes if "no term covers" in error.cause else ())) from error
    notes = (*notes, *design.notes, *true.notes, *_counted_ages(stage, model, setting))
    cells = Cells(stage, codes, levels, exists, named, replace(design, notes=notes), index)
    if (over := np.argwhere(cells.fixed.sum(axis=2, keepdims=True) > 1 + 1e-12)).size:
        raise ModelError(
            f"step {stage.name!r}: the fixed values of the row at {cells.describe(tuple(over[0]))} "
            "sum to more than one"
        )
    return cells


def _older_ages(stage: Stage, shortcuts: Mapping[str, str], n_ages: int) -> tuple[str, ...]:
    """A note if the ages that a sentence lists stop short of the oldest."""
    oldest = _parsed(stage, shortcuts)._oldest_age
    if not 1 < oldest < n_ages:
        return ()
    return (
        f"In the sentence for {stage.name}, a({oldest}) is that age alone, and no list of ages goes further. "
        f"For that age and older, as in E-SURGE's last age class, write a({oldest}:{n_ages}), or give "
        f"age_classes={oldest - (stage.kind == 'event')} (--age-classes in the command).",
    )


def _counted_ages(stage: Stage, model: Structure, setting: Setting) -> tuple[str, ...]:
    """A note where `a` may have been taken for true age."""
    sentence = _parsed(stage, model.shortcuts)
    # With fixed terms, a(1) alone is how models tell the first encounter or interval from the rest.
    marks_first = sentence._oldest_age <= 1 and (stage.step.fixed or stage.kind in ("initial", "event"))
    if "a" not in sentence.factors or marks_first or sentence.factors.intersection(FACTORS):
        return ()
    start = f"In the sentence for {stage.name}, a counts intervals since marking"
    if not np.allclose(setting.intervals, setting.intervals.flat[0]):
        return (
            f"{start}, and these are unequal, so one level of a can hold animals of different ages. For age "
            "in units of time, write ageclass and give age_cuts= (--age-cuts in the command).",
        )
    if model.age_cuts or model.age_at_marking:
        return (f"{start}; age_cuts and age_at_marking bear only on ageclass and trueage.",)
    return ()


def named_factors(stage: Stage, shortcuts: Mapping[str, str]) -> frozenset[str]:
    return _parsed(stage, shortcuts).factors


def _parsed(stage: Stage, shortcuts: Mapping[str, str]) -> formula_grammar.Sentence:
    try:
        return formula_grammar.parse(stage.sentence, shortcuts)
    except formula_grammar.SentenceError as error:
        raise _in_sentence(stage, error) from error


def _in_sentence(stage: Stage, error: Exception, *notes: str) -> ModelError:
    """The grammar knows nothing of files, and people who come from RMark write the names of their columns."""
    hints = [hint for fault, hint in _HINTS.items() if fault in str(error)]
    return ModelError("\n".join([f"in the sentence for {stage.name}:", str(error), *hints, *notes]))


def _distinct(
    columns: dict[str, Int[np.ndarray, "cell"]],
) -> tuple[dict[str, Int[np.ndarray, "design_row"]], Int[np.ndarray, "cell"]]:
    sizes = [int(codes.max(initial=0)) + 1 for codes in columns.values()]
    keys, inverse = np.unique(np.ravel_multi_index(list(columns.values()), sizes), return_inverse=True)
    return dict(zip(columns, np.unravel_index(keys, sizes), strict=True)), inverse
