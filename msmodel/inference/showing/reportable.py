"""The method `write_report`, for results that are made before the stage that writes reports."""

import os
from typing import Any

import msmodel


class Reportable:
    def write_report(self: Any, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page, as `msmodel.write_report(self, path)` does."""
        msmodel.write_report(self, path)  # a public name, which is loaded only now
