"""What a fit says about the values of its covariates: those that are outlying, and those that go together."""

from collections.abc import Iterator, Sequence

import numpy as np

from msmodel.data import Data, MArray
from msmodel.likelihood.sampling import records_of
from msmodel.model.covariates.outliers import outlying
from msmodel.model.parameterisation import SAMPLED, Floats, Layout, continuous_columns
from msmodel.model.parameters import first_few

_COLLINEAR = 0.07  # a singular value of standardised columns; that of a pair with a correlation of 0.995
_INVOLVED = 0.1  # the weight that a column needs in such a direction to be named


def outliers(layout: Layout, data: Data | MArray) -> list[str]:
    """A warning for each covariate that has values far from all its others."""
    return [*_of_animals(layout, data), *dict.fromkeys(_of_occasions(layout))]


def _of_animals(layout: Layout, data: Data | MArray) -> Iterator[str]:
    if not layout.individual_covariates:
        return
    records = records_of(data, layout.readers)
    for name in layout.individual_covariates:
        values = records.used(name)
        if (far := outlying(values)).any():
            rows = _listed("row", records.row[far.any(axis=1)] + 1)
            yield (
                f"{_contrast(name, values, far, f'{rows} of the data')} The fit takes that at face value, "
                "though the mean animal leaves it out. If it is a slip or a code for a missing value, "
                "correct it or remove the animal, and fit again."
            )


def _of_occasions(layout: Layout) -> Iterator[str]:
    for design in (cells.design for cells in layout.blocks):
        for name in design.covariates:
            values, given = design._values(name), design._recipe.scope.covariates[name]
            if given is None or not (far := outlying(values)).any():
                continue
            labels = [" ".join(given.labels[at]) for at in np.flatnonzero(far) if given.labels]
            where = f"the entry for {first_few(labels, 5)}" if labels else None
            yield (
                f"{_contrast(name, values, far, where or _listed('position', np.flatnonzero(far) + 1))} "
                "That alone may decide the slope. If it is a slip or a code for a missing value, correct it "
                "or give that occasion a term of its own, and fit again."
            )


def _listed(noun: str, numbers: np.ndarray) -> str:
    distinct = np.unique(numbers).tolist()
    if len(distinct) > 5:
        return f"{len(distinct):,} {noun}s ({first_few(distinct, 5)})"
    return f"{noun}{'s' * (len(distinct) > 1)} {first_few(distinct, 5)}"


def _contrast(name: object, values: Floats, far: np.ndarray, where: str) -> str:
    rest, found = values[~far], " or ".join(f"{value:.12g}" for value in np.unique(values[far]))
    return (
        f"The covariate {name} has the outlying value {found} in {where}, while its other values lie "
        f"between {np.nanmin(rest):.6g} and {np.nanmax(rest):.6g}."
    )


def collinear(layout: Layout) -> list[str]:
    """A note for each sentence in which one covariate nearly follows from others."""
    found = []
    for at, cells in enumerate(layout.blocks):
        design = cells.design
        if len(design.layers) - 1 + len(design.covariates) < 2:
            continue
        x, is_slope = layout.of_typical_animals(at), continuous_columns(cells)
        slopes, levels = x[:, is_slope], x[:, ~is_slope]
        centred = slopes - levels @ np.linalg.lstsq(levels, slopes)[0]
        sizes = np.linalg.norm(centred, axis=0)
        varies = sizes > 1e-11 * np.linalg.norm(slopes, axis=0)
        standard = centred[:, varies] / sizes[varies]
        squares, directions = np.linalg.eigh(standard.T @ standard)
        involved = np.linalg.norm(directions[:, squares < _COLLINEAR**2], axis=1) > _INVOLVED
        if names := np.array(design.columns)[is_slope][varies][involved].tolist():
            listed = first_few(names, 6, " and " if len(names) == 2 else ", ")
            found.append(
                f"In the sentence for {cells.block.name}, {listed} are nearly collinear: one almost follows "
                "from the rest. The data tell their joint effect far better than each slope, so do not "
                "interpret the slopes one by one. Drop one, or centre a covariate before you square it."
            )
    return found


def different_means(layouts: Sequence[Layout]) -> list[str]:
    """A note for each covariate whose mean differs between models, which use different values of it."""
    found = []
    for name in dict.fromkeys(name for layout in layouts for name in layout.samples):
        samples = [layout.samples[name].values for layout in layouts if name in layout.samples]
        means = [values[0] for values in samples]
        if np.ptp(means) > 0.01 * np.std(samples[0][1 : SAMPLED + 1]) + 1e-12 * abs(means[0]):
            found.append(
                f"The models use different values of {name}, so their mean animals range from "
                f"{min(means):.6g} to {max(means):.6g}. To average them for one animal, use predict."
            )
    return found
