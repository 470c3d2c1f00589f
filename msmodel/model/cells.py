"""The cells of one block over a whole study, and the design that its sentence gives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike

import formula_grammar
from msmodel.data.setting import Setting
from msmodel.errors import ModelError
from msmodel.model.blocks import ModelBlock
from msmodel.model.covariates.ages import FACTORS, AtMarking, true_ages

MAX_CELLS = 20_000_000
_HINTS = {
    "unknown name": "Whatever the file calls them, groups are g, time is t, and a slope is i+xind(NAME).",
    "unexpected '~'": "A sentence has no ~: a constant is i, time is t, and an interaction is g.t.",
    "unexpected ','": "To try several sentences, repeat the option, or use msmodel.fit_grid.",
    "xind needs": "Read it with the data: --covariates NAME, or covariates= in msmodel.read.",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class SentenceOptions:
    """What serves all the sentences of a model. `Model` says what each of them means."""

    shortcuts: Mapping[str, str] = field(default_factory=dict)
    covariates: Mapping[str, ArrayLike] = field(default_factory=dict)
    ties: Sequence[Sequence[str]] = ()
    aliasing: Literal["full", "intercept"] = "full"
    age_classes: int | None = None
    age_cuts: Sequence[float] | None = None
    age_at_marking: AtMarking | None = None


@dataclass(frozen=True, eq=False)
class Cells:
    """A block laid out over a study: each of its slots, at each time, for each group and cohort.

    The first and last axes have length 1 unless the model tells previous states or cohorts apart. A block
    without a sentence has length 1 along time and group too.
    """

    block: ModelBlock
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

    @cached_property
    def typical(self) -> Float[np.ndarray, " design_row"]:
        """The linear predictor that searches start around."""
        eta = np.full(len(self.design.fixed) + 1, self.block.link.centre)
        if self.block.typical is not None:
            eta[self.index] = self.block.typical[None, :, :, None, None, None]
        return eta[:-1]

    def free(self, every: Shaped[np.ndarray, "previous row slot ..."]) -> Shaped[np.ndarray, "..."]:
        """The part of an array that is for free cells, without the complements."""
        return every[:, :, : self.block.width]

    def spread(self, by_design_row: Shaped[np.ndarray, "design_row *rest"]) -> Shaped[np.ndarray, "..."]:
        """Give each free cell the entry of its design row, and 0 if it has none."""
        padding = np.zeros((1, *by_design_row.shape[1:]), by_design_row.dtype)
        return np.concatenate([by_design_row, padding])[self.index]

    def values(
        self, eta: Float[np.ndarray, "design_row"]
    ) -> Float[np.ndarray, "previous row slot time group cohort"]:
        """Every cell, from η by design row."""
        parts = (self.spread(eta), self.is_open, self.fixed)
        by_row = [part.reshape(-1, *part.shape[2:]) for part in parts]
        return self.block.link.cells(*by_row).reshape(self.shape)

    def describe(self, cell: tuple[int, ...]) -> str:
        at = {name: np.broadcast_to(codes, self.shape)[cell] for name, codes in self.codes.items()}
        shown = [name for name in at if at[name] and (name in self.named or name in ("f", "t"))]
        return ", ".join(f"{name}={self.levels[name][at[name] - 1]}" for name in shown)


def without_sentence(
    block: ModelBlock, columns: Sequence[str], fixed: Float[np.ndarray, "row free"] | float = np.nan
) -> Cells:
    """The cells of a block that has no sentence. `fixed` is NaN where a cell is open.

    `columns` has a name for each free cell, which becomes that of its coefficient if it is open.
    """
    index = np.arange(len(columns)).reshape(1, -1, block.width, 1, 1, 1)
    fixed = np.broadcast_to(fixed, index.shape[1:3]).ravel()
    is_open = np.isnan(fixed)
    design = replace(
        formula_grammar.design("i", {"g": [1]}),
        columns=tuple(np.array(columns)[is_open].tolist()),
        layers={(): np.eye(len(columns))[:, is_open]},
        fixed=fixed,
    )
    slots = block.slots[None, :, :, None, None, None]
    codes = {name: factor.codes[slots] for name, factor in block.factors.items()}
    levels = {name: factor.labels for name, factor in block.factors.items()}
    return Cells(block, codes, levels, slots >= 0, frozenset(), design, index)


def count_cohorts(blocks: Sequence[ModelBlock], options: SentenceOptions, n_marked: int) -> int:
    """The cohorts that must be told apart: all `n_marked` if a sentence uses age or cohort, and else one."""
    by_cohort = {"a", "c", *FACTORS}
    needed = any(named_factors(one, options.shortcuts) & (by_cohort - set(one.factors)) for one in blocks)
    return n_marked if needed else 1


def lay_out(
    block: ModelBlock,
    options: SentenceOptions,
    setting: Setting,
    n_cohorts: int,
    *,
    by_previous: bool = False,
    at_marking: bool = False,
) -> Cells:
    """Read the block's sentence over its cells.

    `by_previous` keeps the axis of previous states even if the sentence does not use it. `at_marking` says
    that a block for every occasion applies at an animal's marking too.
    """
    named = named_factors(block, options.shortcuts)
    reachable = np.ones((1, block.free_rows.max() + 1), bool) if block.reachable is None else block.reachable
    n_previous = len(reachable) if by_previous or "f" in named else 1
    k = len(setting.occasions)
    n_times = k if block.kind in ("initial", "event") else k - 1
    shape = (n_previous, *block.slots.shape, n_times, len(setting.groups), n_cohorts)
    if np.prod(shape, dtype=float) > MAX_CELLS:
        raise ModelError(
            f"step {block.name!r} has {np.prod(shape, dtype=float):,.0f} cells over states, occasions, "
            f"groups and cohorts; the limit is {MAX_CELLS:,}"
        )
    previous, row, slot, time, group, cohort = np.indices(shape, sparse=True)
    row, column = block.free_rows[row], block.slots[row, slot]

    reachable = reachable if n_previous > 1 else np.any(reachable, axis=0)[None]
    exists = (column >= 0) & reachable[previous, row] & (time >= cohort) & (group >= 0)
    if block.kind == "initial" and n_cohorts > 1:
        exists &= time == cohort
    if block.kind == "event" and not at_marking:
        exists &= time > cohort

    positions = {"row": row, "column": column, "previous": previous}
    codes, levels = {}, {}
    for name, factor in block.factors.items():
        if factor.of != "previous" or "f" in named:
            codes[name] = factor.codes[positions[factor.of]]
        levels[name] = factor.labels
    age = np.ones_like(time) if block.kind == "initial" else np.maximum(time - cohort + 1, 0)
    codes |= {"t": time + 1, "a": age, "c": cohort + 1, "g": group + 1}
    levels |= {
        "t": setting.occasions[block.first_occasion :][:n_times],
        "a": tuple(str(age) for age in range(1, (1 if block.kind == "initial" else n_times) + 1)),
        "c": setting.occasions[:n_times],
        "g": setting.groups,
    }

    true = true_ages(block, named, setting, options.age_cuts, options.age_at_marking, exists)
    codes, levels = codes | true.codes, levels | true.levels
    covariates = {**options.covariates, **true.covariates}

    modelled = exists[:, :, : block.width].copy()
    if block.needs_fieldwork:
        modelled &= ~setting.unsampled[group, time + block.first_occasion]
    # Only the sentence sees classes of age. Estimates keep true ages, so that models can be matched by them.
    ages = levels["a"]
    if options.age_classes:  # as in E-SURGE, an event step has the first encounter before its classes
        ages = ages[: options.age_classes + (block.kind == "event")]
    classed = codes | {"a": np.minimum(age, len(ages))}
    in_table = [name for name in codes if name in named or name in block.factors] or ["g"]
    table, inverse = _distinct(
        {name: np.broadcast_to(classed[name], shape)[:, :, : block.width][modelled] for name in in_table}
    )
    index = np.full(modelled.shape, -1)
    index[modelled] = inverse
    notes = () if options.age_classes else _older_ages(block, options.shortcuts, len(ages))
    try:
        design = formula_grammar.design(
            str(block.sentence),
            table,
            levels=levels | {"a": ages},
            shortcuts=options.shortcuts,
            covariates=covariates,
            individual_covariates=setting.covariates,
            fixed=block.fixed,
            aliasing=options.aliasing,
            first_encounter=block.kind == "event",
        )
    except formula_grammar.SentenceError as error:
        raise _in_sentence(block, error, *(notes if "no term covers" in error.cause else ())) from error
    notes = (*notes, *design.notes, *true.notes, *_counted_ages(block, options, setting))
    cells = Cells(block, codes, levels, exists, named, replace(design, notes=notes), index)
    if (over := np.argwhere(cells.fixed.sum(axis=2, keepdims=True) > 1 + 1e-12)).size:
        raise ModelError(
            f"step {block.name!r}: the fixed values of the row at {cells.describe(tuple(over[0]))} "
            "sum to more than one"
        )
    return cells


def _older_ages(block: ModelBlock, shortcuts: Mapping[str, str], n_ages: int) -> tuple[str, ...]:
    """A note if the ages that a sentence lists stop short of the oldest."""
    oldest = _parsed(block, shortcuts)._oldest_age
    if not 1 < oldest < n_ages:
        return ()
    return (
        f"In the sentence for {block.name}, a({oldest}) is that age alone, and no list of ages goes further. "
        f"For that age and older, as in E-SURGE's last age class, write a({oldest}:{n_ages}), or give "
        f"age_classes={oldest - (block.kind == 'event')} (--age-classes in the command).",
    )


def _counted_ages(block: ModelBlock, options: SentenceOptions, setting: Setting) -> tuple[str, ...]:
    """A note where `a` may have been taken for true age."""
    sentence = _parsed(block, options.shortcuts)
    # With fixed terms, a(1) alone is how models tell the first encounter or interval from the rest.
    marks_first = sentence._oldest_age <= 1 and (block.fixed or block.kind in ("initial", "event"))
    if "a" not in sentence.factors or marks_first or sentence.factors.intersection(FACTORS):
        return ()
    start = f"In the sentence for {block.name}, a counts intervals since marking"
    if not np.allclose(setting.intervals, setting.intervals.flat[0]):
        return (
            f"{start}, and these are unequal, so one level of a can hold animals of different ages. For age "
            "in units of time, write ageclass and give age_cuts= (--age-cuts in the command).",
        )
    if options.age_cuts or options.age_at_marking:
        return (f"{start}; age_cuts and age_at_marking bear only on ageclass and trueage.",)
    return ()


def named_factors(block: ModelBlock, shortcuts: Mapping[str, str]) -> frozenset[str]:
    """The factors that the block's sentence uses."""
    return frozenset() if block.sentence is None else _parsed(block, shortcuts).factors


def _parsed(block: ModelBlock, shortcuts: Mapping[str, str]) -> formula_grammar.Sentence:
    try:
        return formula_grammar.parse(str(block.sentence), shortcuts)
    except formula_grammar.SentenceError as error:
        raise _in_sentence(block, error) from error


def _in_sentence(block: ModelBlock, error: Exception, *notes: str) -> ModelError:
    """The grammar knows nothing of files, and people who come from RMark write the names of their columns."""
    hints = [hint for fault, hint in _HINTS.items() if fault in str(error)]
    return ModelError("\n".join([f"in the sentence for {block.name}:", str(error), *hints, *notes]))


def _distinct(
    columns: dict[str, Int[np.ndarray, "cell"]],
) -> tuple[dict[str, Int[np.ndarray, "design_row"]], Int[np.ndarray, "cell"]]:
    sizes = [int(codes.max(initial=0)) + 1 for codes in columns.values()]
    keys, inverse = np.unique(np.ravel_multi_index(list(columns.values()), sizes), return_inverse=True)
    return dict(zip(columns, np.unravel_index(keys, sizes), strict=True)), inverse
