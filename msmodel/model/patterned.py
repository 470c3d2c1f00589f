"""Laying out a model whose steps have patterns."""

from dataclasses import replace
from functools import reduce
from typing import TypeVar

import numpy as np

from msmodel.data.setting import Setting
from msmodel.errors import ModelError
from msmodel.model.cells import Cells, count_cohorts, lay_out
from msmodel.model.chain import Chain, Conditioning, PatternForm, Stage, Support
from msmodel.model.parameterisation import Layout, Sampler, parameterise
from msmodel.model.structure import Structure

S = TypeVar("S", bound=Structure)
_LONG_INTERVAL = 8  # in units of time, from which a survival of 1/2 for each unit is no middling start


def layout_of(model: S, setting: Setting, sample: Sampler, *, shares_code: bool = False) -> Layout[S]:
    """`shares_code` gives capture an axis of previous states even if unused, so that AS and JMV are alike."""
    blocks = lay_out_model(
        model, setting, by_previous=shares_code and len(model.states) <= 6 and not model.initial
    )
    if shares_code and any(cells.design.random for cells in blocks):  # integrating would multiply the waste
        blocks = lay_out_model(model, setting)
    return parameterise(
        model, setting, model._sentence_options, _chain(model, setting, blocks), blocks, sample
    )


def lay_out_model(model: Structure, setting: Setting, *, by_previous: bool = False) -> tuple[Cells, ...]:
    """The cells and design of each step that has free cells."""
    stages = [_for_intervals(stage, setting) for stage in model._chain[0] if stage.width]
    if not stages:
        raise ModelError(f"{model.name} has no free cell, so there is nothing to estimate")
    _check_setting(model, setting)
    # Animals marked at the last occasion tell only of their initial state.
    options, n_marked = model._sentence_options, len(setting.occasions) - (not model.initial)
    n_cohorts = count_cohorts(stages, options, n_marked)
    at_marking = model._conditioning is Conditioning.FIRST_OCCASION
    return tuple(
        lay_out(stage, options, setting, n_cohorts, by_previous=by_previous, at_marking=at_marking)
        for stage in stages
    )


def _for_intervals(stage: Stage, setting: Setting) -> Stage:
    """With intervals in days, say, survival starts at 1/2 for an interval, lest it underflow to 0."""
    length = np.median(setting.intervals)
    if not stage.per_unit_time or length < _LONG_INTERVAL or stage.link.safe_range < np.inf:
        return stage
    total, n_free = 0.5 ** (1 / length), (stage.slots[:, :-1] >= 0).sum(axis=1, keepdims=True)
    return replace(stage, typical=stage.link.predictor(total / n_free, np.array(1 - total)))


def _check_setting(model: Structure, setting: Setting) -> None:
    stages = model._chain[0]
    if np.any(setting.intervals != 1) and not any(stage.per_unit_time for stage in stages):
        raise ModelError(
            "the data has intervals other than 1, but no step uses them: give survival per_unit_time=True"
        )
    if setting.unsampled[:, 1:].any() and not any(stage.needs_fieldwork for stage in stages):
        raise ModelError(
            "the data has occasions without fieldwork, but no step heeds them: "
            "give capture needs_fieldwork=True"
        )


def _chain(model: Structure, setting: Setting, blocks: tuple[Cells, ...]) -> Chain:
    stages, support = model._chain
    numbers = {cells.block.name: at for at, cells in enumerate(blocks)}
    uneven = bool(np.any(setting.intervals != 1))
    forms = tuple(
        PatternForm(s.pattern, s.kind, numbers.get(s.name), uneven and s.per_unit_time, s.needs_fieldwork)
        for s in stages
    )
    initial = [step._parsed.support for step in model.initial]
    scaled = " and ".join(stage.name for stage in stages if stage.per_unit_time)
    note = f"Estimates of {scaled} are for one unit of time; other transitions are for a whole interval."
    heeds_dots = any(cells.block.needs_fieldwork for cells in blocks)
    return Chain(
        forms,
        support,
        occurring=_less_fixed_zeros(model, blocks) if setting.deaths else support,
        first_states=reduce(np.matmul, initial) & support.emits.T if initial else None,
        conditioning=model._conditioning,
        how_to_heed_dots=None if heeds_dots else "give capture needs_fieldwork=True",
        stages=stages,
        event_names=model._event_names,
        notes=(note,) if uneven else (),
    )


def _less_fixed_zeros(model: Structure, blocks: tuple[Cells, ...]) -> Support:
    """The support of the patterns, less the cells that fixed values make 0 throughout."""
    patterns = {stage.name: stage.pattern for stage in model._chain[0]}
    possible = {name: pattern.support.copy() for name, pattern in patterns.items()}
    for cells in blocks:
        ever = ((cells.values(cells.typical) > 0) & cells.exists).any(axis=(0, 3, 4, 5)).ravel()
        places = patterns[cells.block.name].places
        possible[cells.block.name][places >= 0] = ever[places[places >= 0]]
    chains = model.transitions, model.events
    return Support.of(*(reduce(np.matmul, [possible[step.name] for step in steps]) for steps in chains))
