"""From values that E-SURGE fixes by the number of a coefficient, to terms fixed at a probability.

The output does not name its coefficients, or say on which scale a value was fixed. So the columns are built
again in E-SURGE's order, and a value is taken only if the output's own table of parameters bears it out.
"""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Bool
from numpy.typing import ArrayLike

import formula_grammar
from msmodel.errors import ModelError
from msmodel.model.esurge.leniency import for_intervals
from msmodel.model.esurge.source import Source, SourceStep
from msmodel_display.shell import quoted

_INDIVIDUAL = [f"x{n}" for n in range(1, 100)]  # the data is not at hand, and only positions are used
_PRINTED = 1e-6  # Fix(values) has six decimals


def fixed_terms(source: Source, step: SourceStep, covariates: Mapping[str, ArrayLike]) -> dict[str, float]:
    before = sum(one.n_coefficients for one in source.steps[: source.steps.index(step)])
    own = {index: value for index, value in source.fixed.items() if 0 < index - before <= step.n_coefficients}
    if not own:
        return {}

    def refusal(index: int, cause: str) -> ModelError:
        return ModelError(
            f"{source.fixed_place}: Fix(indices) holds coefficient {index}, of step {step.label}, at "
            f"{own[index]:g}, but {cause}. In a copy of the file, delete the numbers after Fix(values) and "
            f"Fix(indices); then fix terms by name, with --fix {quoted(f'{step.label}:TERM=VALUE')} or fixed="
        )

    if not step.cells:
        raise refusal(min(own), "the table of parameters, which would show its cells, cannot be read")
    shortcuts = source.shortcuts
    if source.run and step.chain == "transitions":
        shortcuts = for_intervals(shortcuts, source.run.occasions, source.age_classes)
    try:
        columns = columns_in_order(step, shortcuts, covariates)
    except (formula_grammar.SentenceError, IndexError) as error:
        raise refusal(min(own), f"the columns of its phrase cannot be listed ({error})") from error
    if len(columns) != step.n_coefficients:
        raise refusal(min(own), f"the step has {len(columns)} columns here and {step.n_coefficients} there")
    estimates, terms = np.array([cell.estimate for cell in step.cells]), {}
    for index, value in own.items():
        name, cells = columns[index - before - 1]
        on_either_scale = (value, float(1 + np.tanh(value / 2)) / 2)
        borne_out = [p for p in on_either_scale if np.abs(estimates[cells] - p).max() < _PRINTED]
        if not borne_out:
            raise refusal(index, f"the file's estimates for that term, {name}, are not all at that value")
        terms[name] = borne_out[0]
    return terms


def columns_in_order(
    step: SourceStep, shortcuts: Mapping[str, str], covariates: Mapping[str, ArrayLike]
) -> list[tuple[str, Bool[np.ndarray, " cell"]]]:
    """The name and cells of each coefficient, as E-SURGE numbers them.

    The left side of a dot changes fastest. The intercept rule is applied while the complements are still
    there (Choquet 2008), so where a term leaves out the dead, it is the last level of the next that goes.
    """
    f, to, t, a, g = np.array([cell[:5] for cell in step.cells]).T
    design = formula_grammar.design(
        formula_grammar.parse(step.phrase or "", shortcuts)._mirrored,
        {"f": f, "to": to, "t": t, "a": a, "c": t - a + 1, "g": g},
        covariates=covariates,
        individual_covariates=_INDIVIDUAL,
        aliasing="intercept",
        first_encounter=step.chain == "events",
    )
    is_free = np.array(step.pattern)[f - 1, to - 1] != "*"
    layers = np.array(list(design.layers.values())) * is_free[:, None]
    rows = np.unique(layers.reshape(-1, len(design.columns)), axis=0)
    basis, kept = np.zeros((0, len(rows))), []
    for number, column in enumerate(rows.T):
        rest = column - basis.T @ (basis @ column)
        if np.linalg.norm(rest) > 1e-8 * np.linalg.norm(column):
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
            kept.append((design.columns[number], layers[:, :, number].any(axis=0)))
    return kept
