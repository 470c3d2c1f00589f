"""The two functions that users call."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from msmodel.errors import MsmodelError
from msmodel.report.export import formats
from msmodel.report.export.catalogue import tables_of
from msmodel.report.export.rounding import as_frame

if TYPE_CHECKING:
    import pandas as pd


def journal_table(result: object, table: str | None = None) -> "pd.DataFrame":
    """A table of a result, with the columns, names and rounding that journals print.

    `result` and `table` are as for `write_table`. An estimate that is not identifiable is missing.

    >>> import gof, msmodel
    >>> journal_table(gof.cjs(msmodel.example("birds"))).columns.tolist()
    ['Test', 'χ²', 'df', 'p', 'Calibrated p']
    """
    if not isinstance(table, str | None):
        raise MsmodelError(f"journal_table takes the name of one table, such as 'estimates', not {table!r}")
    return as_frame(*tables_of(result, table).values())


def write_table(
    result: object, path: str | os.PathLike[str], table: str | Sequence[str] | None = None
) -> None:
    """Write a table for a paper, as .csv, .xlsx, .docx, .md or .tex.

    `table` names one of the result's tables, or lists several. By default it is the first of these:

    - a fit: "estimates", "coefficients";
    - a comparison: "models", "averages", and those of its best fit;
    - tests of fit: "tests", "directional";
    - an assessment: those, "models", and "heterogeneity", "lrt", "deviance" and "bootstrap" if it has them;
    - a study: "estimates", "rejections".

    Any other test, a list of likelihood-ratio tests, and a DataFrame from `derive`, `predict` or `average`
    each have one table.

    >>> import gof, msmodel
    >>> write_table(gof.cjs(msmodel.example("birds")), "tests.docx", ["tests", "directional"])
    """
    if not isinstance(path, str | os.PathLike):
        raise MsmodelError(
            "write_table takes a result and then a file's name, as write_table(fit, 'fit.docx')"
        )
    formats.write(tables_of(result, table), path)
