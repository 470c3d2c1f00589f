"""`from_function`, and how its model is laid out over a study like any other."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from msmodel.data.histories import UNSEARCHED
from msmodel.data.setting import Setting, labels
from msmodel.errors import ModelError
from msmodel.model.cells import SentenceOptions, count_cohorts, lay_out, without_sentence
from msmodel.model.chain import Chain, Conditioning, Support
from msmodel.model.functions.arguments import Argument, Block
from msmodel.model.functions.form import TOLERANCE_32, FunctionForm, are_probabilities, entries_of, standard
from msmodel.model.functions.tracing import Call, Traced, trace
from msmodel.model.functions.typical import Explorer, Point, Typical, find_typical
from msmodel.model.functions.zeros import known_cells
from msmodel.model.parameterisation import Layout, Sampler, parameterise
from msmodel.model.readers import Readers
from msmodel.model.setting import Study
from msmodel.model.values import NEAREST_START, as_numbers, predictor_of
from msmodel_jax import our_settings

Known = Mapping[str, Float[np.ndarray, "#group #time row column"]]
_GIVE_VALUES = "give its parameters typical values, as in Block(scale='positive', value=0.01), or bounds"


@dataclass(frozen=True)
class FunctionModel:
    """A model made by `from_function`."""

    function: Callable[..., Mapping[str, ArrayLike]]
    blocks: tuple[tuple[str, Block], ...]
    states: tuple[str, ...]
    covariates: tuple[str, ...]
    name: str

    def on(self, study: Study) -> FunctionModel:
        return self

    def __repr__(self) -> str:
        names = (name + (f"({block.sentence})" if block.sentence else "") for name, block in self.blocks)
        return f"{self.name}: a function of {', '.join(names)}"

    def _lay_out(
        self, setting: Setting, sample: Sampler, *, shares_code: bool, around: Mapping[str, ArrayLike]
    ) -> Layout[FunctionModel]:
        """The model in the one form that later stages know, with its starts `around` any values given."""
        samples = sample(Readers(len(setting.occasions), self.covariates))
        animals = tuple(samples[name].series for name in self.covariates)
        traced = self._trace(tuple(zip(self.covariates, (one.shape[1:] for one in animals), strict=True)))
        _check_shapes(self, traced, setting)
        blocks = [Argument.of(name, block, traced.digest) for name, block in self.blocks]
        fixed = np.concatenate([_fixed_entries(block) for block in blocks])
        known = standard({name: np.asarray(one) for name, one in known_cells(traced, fixed).items()})
        explorer = Explorer(traced, blocks, animals, np.isnan(np.concatenate([*known.values()], axis=None)))
        typical = _checked_typical(self, explorer, around)

        blocks, options = _with_typical(blocks, typical), SentenceOptions()
        n_cohorts = count_cohorts(blocks, options, len(setting.occasions) - ("initial" not in known))
        cells = [
            without_sentence(block, block.columns, block.held)
            if block.sentence is None
            else lay_out(block, options, setting, n_cohorts)
            for block in blocks
        ]
        support = _support(self, known, typical)
        is_simplex = tuple(block.scale == "simplex" for _, block in self.blocks)
        form = FunctionForm(
            traced, is_simplex, fixed.tobytes(), support, len(setting.occasions), n_cohorts, known
        )
        layout = parameterise(self, setting, options, _chain(self, form, typical, setting), cells, sample)

        names = [block.coefficient_name(column) for block in blocks for column in block.columns]
        mixed = np.flatnonzero(
            explorer.by_cell([np.isnan(one.held) & (one.sentence is None) for one in blocks])
        )
        return replace(
            layout, directions=([names[at] for at in mixed], typical.directions[np.ix_(mixed, mixed)])
        )

    def _trace(self, covariates: tuple[tuple[str, tuple[int, ...]], ...]) -> Traced:
        frozen: Traced | None = vars(self).get("_traced")
        if frozen is not None and frozen.call.covariates == covariates:
            return frozen
        parameters = tuple((name, block._dims) for name, block in self.blocks)
        return trace(Call(self.function, parameters, covariates, self.name))

    def _frozen(self, layout: Layout) -> FunctionModel:
        """The model with its function as it was when it was laid out, whatever has changed since."""
        frozen, (form,) = copy(self), layout.chain.forms
        vars(frozen)["_traced"] = form.traced  # type: ignore[attr-defined]
        return frozen

    def _releasable(self, setting: Setting) -> Bool[np.ndarray, " code"]:
        """The codes of the data after which an animal can be seen again; all, if that needs covariates."""
        if self.covariates or any("xind" in (block.sentence or "") for _, block in self.blocks):
            return np.ones(len(setting.states), bool)
        return self._lay_out(
            setting, lambda readers: {}, shares_code=False, around={}
        ).chain.occurring.releasable


def from_function(
    function: Callable[..., Mapping[str, ArrayLike]],
    parameters: Mapping[str, Block | int | Sequence[int]],
    states: int | Sequence[str],
    *,
    covariates: Sequence[str] = (),
    name: str = "function",
) -> FunctionModel:
    """A model from a pure JAX function of a dictionary of parameters.

    `parameters` gives each one's `Block`, or just its shape for probabilities. The function returns:

    - "transition": state × state, the dead included;
    - "event": state × event, with "not seen" first;
    - "initial", if an event can come from several states: the state of newly marked animals;
    - "first_event", optionally: state × event at marking. The default is "event", given a sighting.

    Each may have a leading axis for time (K−1 for the first two, else K), and one for group before
    that. With `covariates`, the function also takes one animal's values of them, by name.

    Each fit or simulation uses the function as it then is, with whatever variables it reads. Values at
    which its rows are not probabilities that sum to one have a likelihood of 0.

    >>> import jax.numpy as jnp
    >>> def constant(p):
    ...     s, c = p["survival"], p["capture"]
    ...     return {"transition": jnp.array([[s, 1 - s], [0, 1]]), "event": jnp.array([[1 - c, c], [1, 0]])}
    >>> from_function(constant, {"survival": (), "capture": ()}, ["alive", "dead"])
    function: a function of survival, capture
    """
    if not callable(function) or not isinstance(parameters, Mapping) or not parameters:
        raise ModelError("from_function takes a function, then a dictionary of its parameters' shapes")
    blocks = tuple(
        (str(key), block if isinstance(block, Block) else Block(block)) for key, block in parameters.items()
    )
    names = (covariates,) if isinstance(covariates, str) else tuple(covariates)
    return FunctionModel(function, blocks, labels(states, "states"), names, name)


def _check_shapes(model: FunctionModel, traced: Traced, setting: Setting) -> None:
    g, k, s, e = len(setting.groups), len(setting.occasions), len(model.states), len(setting.states) + 1
    full = {"transition": (k - 1, s, s), "event": (k - 1, s, e), "initial": (k, s), "first_event": (k, s, e)}
    for name, shape in traced.shapes.items():
        times, *matrix = full[name]
        allowed = [(), (1,), (times,), (1, 1), (1, times), (g, 1), (g, times)]
        if shape not in [(*leading, *matrix) for leading in allowed]:
            raise ModelError(
                f"the function of {model.name} returns {name!r} of shape {shape}; it must be "
                f"{tuple(matrix)}, or {full[name]} by time, or {(g, *full[name])} by group and time"
            )


def _fixed_entries(block: Argument) -> Float[np.ndarray, " entry"]:
    return block.declared._in_shape(block.declared.fixed, "fixed").ravel()


def _first_point(block: Argument, around: Mapping[str, ArrayLike]) -> Float[np.ndarray, "row free"]:
    """The η of each free cell of a block: that of a value in `around`, or of its own value, or else 0."""
    eta = np.zeros(block.held.shape)
    for given in (block.declared.value, around.get(block.name)):
        cells = None if given is None else block.from_array(as_numbers(given, block.name))
        if cells is not None:
            eta = predictor_of(block.link, cells, 1 - cells.sum(axis=1, keepdims=True), NEAREST_START**3)
    by_name = [around.get(block.coefficient_name(column)) for column in block.columns]
    pairs = zip(by_name, eta.flat, strict=True)
    return np.reshape(
        [own if one is None else as_numbers(one, block.name).mean() for one, own in pairs], eta.shape
    )


def _checked_typical(model: FunctionModel, explorer: Explorer, around: Mapping[str, ArrayLike]) -> Typical:
    """Typical values, or an error that shows a row of the function which is not made of probabilities.

    A declared value is kept. One in `around` is left if it is a poor start, as an estimate on a bound is.
    """
    start = explorer.by_cell([_first_point(block, around) for block in explorer.blocks])
    if not explorer.probe(start[None], 0 * start[None]).is_valid[0]:
        _refuse_rows(model, explorer, start, only_sums=True)
    declared = explorer.by_cell([_first_point(block, {}) for block in explorer.blocks])
    has_value = explorer.by_cell([block.declared.value is not None for block in explorer.blocks])
    typical = find_typical(explorer, start, has_value & (start == declared))
    if not typical.is_valid:
        _refuse_rows(model, explorer, start, only_sums=False)
    return typical


def _refuse_rows(model: FunctionModel, explorer: Explorer, point: Point, *, only_sums: bool) -> None:
    """Raise the error for the first row that is not valid at this point, for the mean animal.

    `only_sums` looks just for probabilities that do not sum to one, which no other values would mend.
    """
    values = {}
    with our_settings():
        for block, eta in zip(explorer.blocks, _by_block(explorer.blocks, point), strict=True):
            cells = block.link.cells(jnp.asarray(eta), jnp.isnan(block.held) * 1.0, np.nan_to_num(block.held))
            values[block.name] = entries_of(cells, block.declared.scale == "simplex")
        mean = tuple(jnp.asarray(one[0]) for one in explorer.animals)
        outputs = standard(explorer.traced(jnp.concatenate([*values.values()]), mean))
    for name, matrix in ((name, np.asarray(one)) for name, one in outputs.items()):
        with np.errstate(invalid="ignore"):
            wrong = ~are_probabilities(matrix, TOLERANCE_32 if only_sums else 0)
        wrong &= ((matrix >= 0) & (matrix <= 1)).all(axis=-1) & matrix.any(axis=-1) if only_sums else True
        if wrong.any():
            at = np.unravel_index(
                np.where(wrong, np.abs(np.nan_to_num(matrix, nan=9)).sum(-1), -1).argmax(), wrong.shape
            )
            where = "" if name == "initial" else f"the row for {model.states[at[2]]} of "
            shown = ", ".join(
                f"{key} = {float(one[0]):.4g}" + ", ..." * (len(one) > 1) for key, one in values.items()
            )
            advice = "" if only_sums else f". No other values that were tried would do either: {_GIVE_VALUES}"
            raise ModelError(
                f"the function of {model.name}: {where}{name!r} is {np.round(matrix[at], 7).tolist()}, "
                f"but must be probabilities that sum to one. That is at {shown}{advice}"
            )


def _by_block(blocks: Sequence[Argument], point: Point) -> list[Float[np.ndarray, "row free"]]:
    parts = np.split(point, np.cumsum([block.held.size for block in blocks])[:-1])
    return [part.reshape(block.held.shape) for block, part in zip(blocks, parts, strict=True)]


def _with_typical(blocks: Sequence[Argument], typical: Typical) -> list[Argument]:
    parts = zip(blocks, _by_block(blocks, typical.point), _by_block(blocks, typical.units), strict=True)
    return [replace(block, typical=eta, unit=float(units.min())) for block, eta, units in parts]


def _support(model: FunctionModel, known: Known, typical: Typical) -> Support:
    """The cells that are not proved to be 0.

    A model without initial states declares that each event tells the state. Where that cannot be proved,
    the state is the one that gave the event at the values tried, and the form checks it at all others.
    """
    transition, event = ((known[name] != 0).any(axis=(0, 1)) for name in ("transition", "event"))
    if "initial" not in known:
        is_doubtful = (event.sum(axis=0) > 1) & typical.occurs["event"].any(axis=0)
        event[:, 1:] = np.where(is_doubtful, typical.occurs["event"], event)[:, 1:]
    support = Support.of(transition, event)
    support.check_events(model.states, "initial" in known)
    return support


def _chain(model: FunctionModel, form: FunctionForm, typical: Typical, setting: Setting) -> Chain:
    has_initial, notes = "initial" in form.known, []
    if (setting.intervals != 1).any() or setting.unsampled[:, 1:].any():
        notes.append(
            "The data has unequal intervals or occasions without fieldwork: the function must allow for them."
        )
    if form.traced.has_32_bits:
        notes.append(
            "The function reads 32-bit arrays, which hold about 7 digits, so its rows were scaled to sum to "
            "one. JAX makes such arrays until msmodel first switches on 64 bits; those of NumPy are exact."
        )
    first_event = form.known.get("first_event", form.known["event"])
    advice = (
        f"give from_function covariates=[{UNSEARCHED!r}], which is 1 at an animal's dots and 0 at its other "
        "occasions, and make capture 0 there"
    )
    return Chain(
        (form,),
        form.support,
        occurring=Support.of(typical.occurs["transition"], typical.occurs["event"]),
        first_states=(first_event != 0).any(axis=(0, 1))[:, 1:].T if has_initial else None,
        conditioning=Conditioning.FIRST_OCCASION if has_initial else Conditioning.FIRST_SIGHTING,
        how_to_heed_dots=None if UNSEARCHED in model.covariates else advice,
        covariates=model.covariates,
        notes=tuple(notes),
    )
