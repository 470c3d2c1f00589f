"""`--out`: a result's table as CSV, or the whole result as JSON."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from msmodel._files import write_atomically
from msmodel.cli.output import json_text, tell
from msmodel.errors import MsmodelError

if TYPE_CHECKING:
    import pandas as pd


def check_format(path: Path | None) -> None:
    if path is not None and path.suffix.lower() not in (".csv", ".json"):
        raise MsmodelError(f"cannot tell the format of {path}: end its name in .csv or .json")


def write_table(path: Path, table: "pd.DataFrame", whole: Mapping[str, object] | None = None) -> None:
    from msmodel.data.conventions.spelling import safe_frame

    if path.suffix.lower() == ".csv":
        text = safe_frame(table).to_csv(index=False, lineterminator="\n")
    else:
        text = json_text(whole or {"rows": table.to_dict("records")}) + "\n"
    write_atomically(path, text)
    tell(f"wrote {path}")
