"""What a fit says about itself, in words and sheets."""

import numpy as np

from formula_grammar import Design
from msmodel.data import Data, MArray
from msmodel.data.wording import doubts_among
from msmodel.inference import confounding, covariate_notes
from msmodel.inference.fitted import Fitted
from msmodel.inference.pipeline.uncertainty import BOUNDARY, UNIDENTIFIABLE
from msmodel.inference.quantities import effects
from msmodel.inference.showing import estimates
from msmodel.inference.showing.occurring import cannot_occur
from msmodel.model import single_levels
from msmodel.model.covariates.tables import matched_in_time
from msmodel.model.esurge import Imported
from msmodel.model.exchanges import labelled_like
from msmodel.model.parameterisation import individual_covariates
from msmodel.model.parameters import first_few
from msmodel.model.scales import PROBABILITY
from msmodel_display import Sheet

_RIVAL = 2.0  # in −2logL, within which the data can hardly choose between two optima


def doubts(fit: Fitted) -> list[str]:
    """The reasons to distrust the maximum. `fit` warns of each."""
    found, search = [], fit.search
    if not fit.converged:
        found.append(f"The fit did not converge, so it has no standard errors: {search.stopped}.")
    elif search.at_best == 1 and search.starts > 1:
        found.append(
            f"Only one of {search.starts} starts reached the best value, so a better one may exist. "
            "Try more starts, or a simpler model."
        )
    if too_sure := fit._solution.too_sure:
        rows = fit._solution.layout.parameters.rows
        is_given = {*too_sure} <= {*fit._solution.profiled_unasked, *fit._profiled}
        instead = (
            "profile intervals instead"
            if is_given
            else "no interval until you call with_profiles() or give --profile boundary"
        )
        found.append(
            f"Standard errors would overstate the precision of {len(too_sure)} of the estimates: "
            f"{first_few([rows[at] for at in too_sure], 4, '; ')}. Very different values fit nearly as well, "
            f"as when a model is nearly redundant or has another peak. They have {instead}, "
            "and other quantities that are affected have no standard error."
        )
    return found + effects.doubts(fit) + covariate_notes.outliers(fit._solution.layout, fit.data)


def _rival_optima(fit: Fitted) -> list[str]:
    """A note for each other optimum that the data can hardly tell from the best, if its estimates differ."""
    solution, found = fit._solution, []
    listed, (values, se, status) = solution.layout.parameters, solution.judged
    for z, (value, _) in zip(solution.others, fit.search.optima[1:], strict=False):
        if not fit.converged or (rise := value - fit.neg2loglik) > _RIVAL * fit.c_hat:
            break
        theirs = solution.engine.values(labelled_like(solution.layout, z[None], solution.z[None]))[0]
        units = np.where([scale == PROBABILITY for scale in listed.scales], 1, np.abs(values))
        change = np.abs(theirs - values) / np.fmax(se / 2, 0.02 * units + 1e-300) * (status != UNIDENTIFIABLE)
        if differ := [at for at in np.argsort(-change) if change[at] > 1]:
            words = [f"{listed.rows[at]} is {theirs[at]:.3g}, not {values[at]:.3g}" for at in differ]
            found.append(
                f"Another optimum fits almost as well, with −2logL higher by {rise:.3f}. There, "
                f"{len(differ)} of the estimates differ: {first_few(words, 4, '; ')}."
            )
    return found


def remarks(fit: Fitted, as_shown: bool = False) -> list[str]:
    """`as_shown` counts only the rows that a reader's table has."""
    solution, found = fit._solution, _rival_optima(fit)
    found += [f"On reading the data: {doubt}." for doubt in doubts_among(fit.data.notices)]
    left_out = cannot_occur(solution) if as_shown else np.False_
    layout, status = solution.layout, solution.judged.status
    found += confounding.of_parameters(fit, (status == UNIDENTIFIABLE) & ~left_out)
    if count := int((status == BOUNDARY).sum()):
        advice = "" if fit._profiled else " Profile intervals work there."
        found.append(
            f"On the boundary: {count} of the estimates. The standard errors of the others take them as "
            f"known.{advice}"
        )
    if unseen := _unseen_states(fit.data):
        found.append(
            f"No animal is ever recorded as {', '.join(unseen)}, but the model keeps that code. If it is a "
            "site, animals may hide there; if that is not meant, remove it from the data."
        )
    found += [note for *_, notes in fit._limits.values() for note in notes]
    if fit.c_hat > 1:
        found.append(f"Standard errors and intervals allow for overdispersion, with ĉ = {fit.c_hat:.3f}.")
    found += effects.remarks(fit)
    found += slips(fit)
    found += covariate_notes.collinear(layout)
    if isinstance(layout.model, Imported):
        found += layout.model._remarks(layout.setting, layout.blocks, fit.neg2loglik, fit.rank, fit.c_hat)
    if labelled := dict.fromkeys(name for cells in layout.blocks for name in matched_in_time(cells.design)):
        found.append(
            f"Matched to the occasions by label: {', '.join(labelled)}. An interval takes the value of the "
            "occasion that starts it, and capture that of its own occasion."
        )
    if names := individual_covariates(layout.blocks):
        means = ", ".join(f"{name} = {layout.samples[name].values[0]:.6g}" for name in names)
        found.append(f"Estimates are for an animal with the mean of each covariate: {means}.")
        if classes := dict.fromkeys(name.partition("=")[0] for name in names if "=" in name):
            found.append(
                f"No animal has a mean class: predict gives estimates for each {' and '.join(classes)}."
            )
    return [*found, *layout.chain.notes]


def slips(fit: Fitted) -> list[str]:
    """Sentences that are valid, but seldom what was meant. Tables of models repeat these."""
    layout = fit._solution.layout
    found = confounding.of_terms(fit._solution)
    for cells in layout.blocks:
        start = f"The sentence for {cells.block.name}"
        found += cells.design.notes
        if _lacks_intercept(cells.design):
            found.append(
                f"{start} has no intercept, so its line goes through 0 on the link scale. "
                "If that is not meant, start it with i+."
            )
        found += single_levels.notes(cells, layout.options.shortcuts)
    return found


def _has_slopes(design: Design) -> bool:
    return len(design.layers) > 1 or bool(design.covariates)


def _lacks_intercept(design: Design) -> bool:
    """Whether covariates are used, and no coefficients shift all cells alike."""
    if not _has_slopes(design) or len(design.columns) > 200:
        return False
    rows = np.unique(
        design.matrix[np.any([layer.any(axis=1) for layer in design.layers.values()], axis=0)], axis=0
    )
    return not np.allclose(rows @ np.linalg.lstsq(rows, np.ones(len(rows)))[0], 1)


def _unseen_states(data: Data | MArray) -> list[str]:
    if isinstance(data, Data):
        seen = np.bincount(data.histories[data.counts.any(axis=1)].ravel(), minlength=data.n_states + 1)[1:]
    else:
        seen = data.releases.sum(axis=(0, 1)) + data.recaptures.sum(axis=(0, 1, 2, 3))
    return [state for state, count in zip(data.states, seen, strict=True) if not count]


def sheets(fit: Fitted) -> list[Sheet]:
    figures = f"−2logL {fit.neg2loglik:.3f}, rank {fit.rank}, AIC {fit.aic:.3f}"
    if fit.c_hat > 1:
        figures += " (ĉ is not applied to these; compare gives QAIC)"
    found = [
        Sheet(repr(fit.model), notes=[figures, str(fit.search), *doubts(fit)]),
        *estimates.by_parameter("Estimates", fit.level, estimates.of_fit(fit), remarks(fit, as_shown=True)),
    ]
    if has_slopes(fit):
        found.append(estimates.one_sheet("Coefficients, on the link scale", estimates.of_coefficients(fit)))
    return found


def has_slopes(fit: Fitted) -> bool:
    return any(_has_slopes(cells.design) for cells in fit._solution.layout.blocks)
