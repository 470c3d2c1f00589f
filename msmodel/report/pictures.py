"""Which pictures a report has, with their captions, as SVG."""

import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypedDict

import matplotlib.style
import numpy as np

from msmodel.data import Data
from msmodel.errors import MsmodelError
from msmodel.inference.pipeline.uncertainty import UNIDENTIFIABLE
from msmodel.inference.result import Fit
from msmodel.report.findings import Findings
from msmodel.report.plot.fitted import estimates
from msmodel.report.plot.matrices import marray
from msmodel.report.plot.movement import movement
from msmodel.report.plot.residuals import components, wbwa
from msmodel.report.plot.rows import rows_of
from msmodel.report.plot.style import FreeFigure

_MOST_GROUPS = 4  # that get pictures of their own
_MOST_SERIES = 6  # in one picture of all groups
_STATES = {
    "survival": " “From” is the state at the start of the interval.",
    "capture": " “To” is the state at capture.",
}
# Text stays text, so the browser finds a font for any script, and a fixed salt makes the file reproducible.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "msmodel"}


class _Levels(TypedDict, total=False):
    group: str


@dataclass(frozen=True)
class Picture:
    """A picture with its caption; without `svg`, the caption says why there is none."""

    name: str
    caption: str
    svg: bytes | None = None


def pictures(result: Findings) -> list[Picture]:
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font|Matplotlib currently does not support")
        releases = "Each row is a release, and the columns say when its animals were next seen."
        return [
            *_of_tests(result),
            _draw("The m-array", releases, partial(marray, result.data)),
            *_of_fit(result),
        ]


def _draw(name: str, caption: str, draw: Callable[..., object]) -> Picture:
    figure, file = FreeFigure(layout="constrained"), io.BytesIO()
    try:
        draw(ax=figure.add_subplot())
    except MsmodelError as reason:
        return Picture(name, f"Not drawn: {str(reason).rstrip('.')}.")
    figure.savefig(file, format="svg", dpi=150, bbox_inches="tight", metadata={"Date": None, "Creator": None})
    return Picture(name, caption, file.getvalue())


def _of_tests(result: Findings) -> Iterator[Picture]:
    yield _draw(
        "Components of fit",
        "Warm cells are where the data depart from the model. Even when it is true, about one cell in "
        "twenty is warm by chance.",
        partial(components, result.gof),
    )
    if result.data.n_states - len(result.data.deaths) > 1:
        yield _draw(
            "Memory",
            "Observed minus expected moves, in standard deviations, so that values beyond ±2 are unusual. "
            "Red in the framed cells means that animals tend to return to where they were last seen.",
            partial(wbwa, result.gof),
        )


def _of_fit(result: Findings) -> Iterator[Picture]:
    if not result.fits:
        yield Picture("Estimates", "Not drawn: no model was fitted.")
        return
    name = "Burnham" if "Burnham" in result.fits else next(iter(result.fits))
    fit, data = result.fits[name], result.data
    sites = data.n_states - len(data.deaths)
    tests = (result.gof.total.calibrated_p, getattr(result.bootstrap or result.lrt, "p_value", None))
    doubt = ""
    if any(p is not None and p < 0.05 for p in tests):
        doubt = (
            f" {name} does not fit these data, so its estimates may be biased and its intervals too narrow."
        )
    apart = (
        [_Levels(group=group) for group in data.groups[:_MOST_GROUPS]] if data.n_groups > 1 else [_Levels()]
    )
    together = data.n_groups * sites <= _MOST_SERIES
    for parameter, state in _STATES.items():
        note = state if sites > 1 else ""
        for levels in [_Levels()] if together else apart:
            yield _draw(
                parameter.capitalize(),
                f"Estimates under {name}, with no allowance for ĉ.{note}{doubt}",
                partial(estimates, fit, parameter, **levels),
            )
    if sites > 1 and name != "Seber":
        for levels in apart:
            yield _movement(fit, levels, doubt)
    if data.n_groups > _MOST_GROUPS and not together:
        yield Picture(
            "Other groups", f"Only the first {_MOST_GROUPS} of the {data.n_groups} groups are drawn."
        )


def _movement(fit: Fit, levels: _Levels, doubt: str) -> Picture:
    """Movement differs by interval, and an average would be no estimate; so show the best-informed one."""
    data = fit.data
    table = data.marray(ignore_dots=True) if isinstance(data, Data) else data
    released = table.releases[data.groups.index(levels["group"]) if levels else 0].sum(axis=1)
    known = [
        sum(
            row.status != UNIDENTIFIABLE
            for row in rows_of(fit, "movement", {**levels, "occasion": at}).values()
        )
        for at in data.occasions[:-1]
    ]
    if not any(known):
        whose = f" in group {levels['group']}" if levels else ""
        return Picture("Movement", f"Not drawn: no probability of movement is identifiable{whose}.")
    at = np.lexsort((released, known))[-1]
    return _draw(
        "Movement",
        f"Movement of survivors from occasion {data.occasions[at]} to {data.occasions[at + 1]} only, the "
        f"interval with most releases among those that are best identified.{doubt}",
        partial(movement, fit, occasion=data.occasions[at], **levels),
    )
