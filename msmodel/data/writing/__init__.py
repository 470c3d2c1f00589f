"""Write histories and m-arrays to files."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from msmodel._files import write_atomically
from msmodel.data.histories import Histories
from msmodel.data.marray import MArrayCounts, count_marray, refuse_unsearched
from msmodel.data.transforming.by_row import clean
from msmodel.data.writing import formats
from msmodel.errors import DataError
from msmodel_display import printable

_WRITERS = {
    "mark": formats.mark_lines,
    "release": formats.release_lines,
    "biomeco": formats.biomeco_lines,
    "headed": formats.headed_lines,
    "csv": formats.csv_lines,
    "surge": formats.surge_lines,
}
FORMATS = (*_WRITERS, "marray")
_SUFFIXES = {".inp": "mark", ".csv": "csv", ".rh": "biomeco", ".marray": "marray"}


def choose_format(data: Histories | MArrayCounts, path: Path | None, given: str | None) -> str:
    suffix = path.suffix.lower() if path else ""
    if suffix in (".xlsx", ".xls", ".ods"):
        raise DataError(
            f"{path}: workbooks are read but not written; write a .csv file, which spreadsheets open"
        )
    if given is not None:
        given = str(given).lower().replace("m-array", "marray")
        if given not in FORMATS:
            raise DataError(
                f"the format to write must be one of {', '.join(FORMATS)}, not {printable(given)}"
            )
    form = given or _SUFFIXES.get(suffix)
    if isinstance(data, MArrayCounts):
        if form == "marray" or (given is None and form in (None, "csv")):
            return "marray"
        raise DataError(f"an m-array has no histories, so it cannot be written as {form}; write it as marray")
    if form is None:
        raise DataError(
            f"the name {path} does not tell the format; give --to (format= in Python): {', '.join(FORMATS)}"
        )
    return form


def render(data: Histories | MArrayCounts, form: str, notes: list[str]) -> dict[str, str]:
    """The text of each file, under what is added to its name: nothing, unless each group needs its own."""
    if data.intervals.ndim > 1:
        raise DataError(
            "no format holds intervals by group. Write each group to a file of its own, with "
            "--extract-groups (extract_groups in Python)"
        )
    if isinstance(data, MArrayCounts) or form == "marray":
        if isinstance(data, Histories):
            formats.refuse(data, "m-array", "individual covariates")
            refuse_unsearched(data)
            data = MArrayCounts(*count_marray(data), **data._study())
        formats.check_labels([*data.states, *data.groups, *data.occasions], "m-array")
        return {"": _text(formats.marray_lines(data), for_spreadsheet=True)}
    seen = data.histories.any(axis=1)
    if not data.counts[seen].any():
        raise DataError("there is no animal to write")
    if not seen.all():
        data = clean(data)
    if form == "surge" and data.n_groups > 1:
        parts = {
            f"_{g + 1}": replace(data, counts=data.counts[:, g], groups=(), unsampled=data.unsampled[g])
            for g in range(data.n_groups)
        }
        return {ending: _text(_WRITERS[form](part, notes)) for ending, part in parts.items()}
    return {"": _text(_WRITERS[form](data, notes), for_spreadsheet=form == "csv")}


def _text(lines: list[str], for_spreadsheet: bool = False) -> str:
    text = "\n".join(lines) + "\n"
    # Excel takes a CSV file for UTF-8 only if it has the mark.
    return "\ufeff" + text if for_spreadsheet and not text.isascii() else text


def save(texts: Mapping[str, str], path: Path, origin: str, overwrite_input: bool) -> list[Path]:
    """Write rendered files, once it is sure that none of them is the input."""
    if not path.name or "\0" in str(path) or os.path.isdir(path):
        raise DataError(f"cannot write {printable(str(path))}: give the name of a file")
    files = {path.with_name(path.stem + ending + path.suffix): text for ending, text in texts.items()}
    for file in files:
        if not overwrite_input and os.path.exists(origin) and os.path.exists(file) and file.samefile(origin):
            raise DataError(
                f"{file} is the file that these data were read from; choose another name, "
                "or give --overwrite-input (overwrite_input= in Python)"
            )
    for file, text in files.items():
        write_atomically(file, text, "data", over_input=overwrite_input)
    return list(files)
