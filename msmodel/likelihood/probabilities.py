"""The probability of each cell or history, and the refusal of data that a model rules out."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np
from jax import Array
from jaxtyping import Float

from msmodel._runtime import compiled
from msmodel.errors import ModelError
from msmodel.likelihood import animals, forward, segments, tracks
from msmodel.likelihood.designs import Arrays
from msmodel.likelihood.engine import Engine
from msmodel.likelihood.matrices import Numbers
from msmodel.likelihood.objective import Encounters, Inputs
from msmodel.likelihood.observed import Counts, Observed, Records
from msmodel.model.parameterisation import Floats


@compiled(2, "brief")
def _table(encounters: Encounters, table: segments.SegmentTable, arrays: Arrays, z: Numbers) -> Array:
    return segments.tabulate(encounters.matrices(z, None, arrays, None), table)


@compiled(1, "quick")
def _log_probabilities(encounters: Encounters, inputs: Inputs, z: Numbers) -> Array:
    histories = inputs.in_lanes(np.zeros(1, int)).statistics
    assert isinstance(histories, forward.Histories)
    return jax.lax.map(partial(encounters.by_history, z, inputs.arrays), histories)


def cell_probabilities(
    engine: Engine, z: Floats
) -> tuple[
    Float[np.ndarray, "group cohort time state next_time next_state"],
    Float[np.ndarray, "group cohort time state"],
]:
    """The probabilities of the m-array: of each recapture, and of never being seen again."""
    if effects := engine.layout.effects:
        raise ModelError(f"with the random effect {effects}, the cells of an m-array have no one probability")
    return _median_cells(engine, z)


def _median_cells(engine: Engine, z: Floats) -> tuple[Floats, Floats]:
    entries = np.asarray(_table(engine.encounters, engine.table, engine.arrays, engine.pad(z[None]).T))[:, 0]
    again, never = tracks.cell_positions(engine.table, engine.codes, engine.layout.n_cohorts)
    return entries[again], entries[never]


def log_probabilities(engine: Engine, z: Floats, records: Records) -> Float[np.ndarray, " record"]:
    """log P(history | first capture), for the records of one data set, with any shared effects at 0."""
    inputs = Inputs(engine.arrays, (animals.in_chunks(engine.layout, records),))
    return np.ravel(_log_probabilities(engine.encounters, inputs, engine.pad(z[None]).T))[: len(records)]


def check_possible(engine: Engine, observed: Observed, z: Floats) -> None:
    """Refuse a data set that has probability 0 at the interior point `z`, and say whose fault that is.

    The data are called impossible only if they are so under the outline of the model, which keeps its
    zeros and does none of its arithmetic.
    """
    name, kernel = engine.layout.model.name, engine.encounters.kernel
    outline = replace(kernel, forms=tuple(form.outline for form in kernel.forms))
    if what := _ruled_out(
        replace(engine, encounters=replace(engine.encounters, kernel=outline)), observed, z
    ):
        raise ModelError(
            f"{what} is impossible under {name}: check its zeros and fixed values, and the occasions without "
            "fieldwork"
        )
    if outline != kernel and (what := _ruled_out(engine, observed, z)):
        raise ModelError(
            f"{name} gives a probability of 0, or no valid matrix, for {what}, at all the "
            "values that were tried. If it is meant to allow that, its arithmetic overflows or leaves the "
            "range of probabilities: give its parameters typical values, as in Block(scale='positive', "
            "value=0.01), or bounds"
        )


def _ruled_out(engine: Engine, observed: Observed, z: Floats) -> str | None:
    """In words, the first observation that has probability 0."""
    found = _cell(engine, observed, z) if isinstance(observed, Counts) else _history(engine, observed, z)
    if found is None:
        return None
    groups = engine.layout.setting.groups
    return found[0] + (f" in group {groups[found[1]]}" if len(groups) > 1 else "")


def _history(engine: Engine, records: Records, z: Floats) -> tuple[str, int] | None:
    wrong = np.flatnonzero(~np.isfinite(log_probabilities(engine, z, records)))
    if not wrong.size:
        return None
    at = wrong[records.row[wrong].argmin()]
    label = dict(zip(engine.codes.tolist(), engine.layout.setting.states, strict=True))
    history = " ".join(label.get(event - 1, "0") for event in records.events[at].tolist())
    row = f" (row {records.row[at] + 1} of the data)" if records.row[at] >= 0 else ""
    return f"the history {history}{row}", records.group[at]


def _cell(engine: Engine, counts: Counts, z: Floats) -> tuple[str, int] | None:
    setting, (again, never) = engine.layout.setting, _median_cells(engine, z)
    if (wrong := np.argwhere((counts.recaptures[0] > 0) & ~(again > 0))).size:
        group, _, time, code, then, next_code = wrong[0]
        fate = f"next seen as {setting.states[next_code]} at occasion {setting.occasions[then + 1]}"
    elif (wrong := np.argwhere((counts.never[0] > 0) & ~(never > 0))).size:
        (group, _, time, code), fate = wrong[0], "never seen again"
    else:
        return None
    state = engine.layout.model.states[engine.layout.support.state_of_event[engine.codes[code]]]
    return f"an animal released in state {state} at occasion {setting.occasions[time]} and {fate}", group
