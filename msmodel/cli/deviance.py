"""`msmodel fit --deviance`: how much of the variation each covariate explains, and how much is left."""

import warnings
from collections.abc import Sequence

from msmodel.errors import MsmodelError, MsmodelWarning
from msmodel.inference.comparable import names_apart
from msmodel.inference.ratio_tests import DevianceAnalysis, analysis_of_deviance
from msmodel.inference.result import Fit
from msmodel.inference.showing import estimates
from msmodel.model.parameterisation import Layout
from msmodel_display import Sheet, plain

_EXAMPLE = 'as in --survival i --survival "i+t*x(rain)" --survival t'


def check(layouts: Sequence[Layout]) -> None:
    if sum(not layout.effects for layout in layouts) < 3:
        raise MsmodelError(f"--deviance needs three or more nested models without random effects, {_EXAMPLE}")


def analyse(fits: Sequence[Fit]) -> tuple[dict[str, DevianceAnalysis], list[dict[str, object]], list[Sheet]]:
    """Test each model between the smallest and the largest. Those with random effects show what is left."""
    named = dict(zip(names_apart(fits), fits, strict=True))
    random = [name for name, fit in named.items() if fit._solution.layout.effects]
    null, *between, general = sorted(
        (name for name in named if name not in random), key=lambda n: named[n].rank
    )
    if named[between[0]].rank == named[null].rank or named[between[-1]].rank == named[general].rank:
        raise MsmodelError(f"--deviance needs one smallest model and one largest, {_EXAMPLE}")
    tests, rows, sheets = {}, [], []
    for name in (*between, *random):
        fit = named[name]
        row: dict[str, object] = {"model": name, "coefficients": plain(fit.coefficients.to_dict("records"))}
        sheets.append(Sheet(name, notes=[] if name in random else [f"between {null}", f"and {general}"]))
        if name not in random:
            with warnings.catch_warnings(action="ignore", category=MsmodelWarning):  # the notes have them
                tests[name] = analysis_of_deviance(named[null], fit, named[general])
            row |= {"null": null, "general": general, **tests[name].to_dict()}
            sheets += tests[name]._sheets()
        sheets.append(estimates.one_sheet("Coefficients, on the link scale", estimates.of_coefficients(fit)))
        rows.append(row)
    return tests, rows, sheets
