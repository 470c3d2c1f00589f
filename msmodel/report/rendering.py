"""A figure with its name and caption, and writing figures as PDF, SVG or PNG."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import matplotlib.style

from msmodel._files import Name, check_target, write_atomically
from msmodel.errors import MsmodelError
from msmodel.report.plot import style

# Text stays text, in fonts that journals accept, and the same figure gives the same bytes.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "msmodel", "pdf.fonttype": 42}
_METADATA: dict[str, dict[str, None]] = {
    "pdf": {"CreationDate": None},
    "svg": {"Date": None, "Creator": None},
    "png": {},
}


@dataclass(frozen=True)
class Figure:
    """`name` is safe in a file's name. `draw(ax=...)` raises `MsmodelError` if the data do not allow it."""

    name: str
    caption: str
    draw: Callable[..., object]
    is_curve: bool = False  # of a parameter against a covariate

    def render(self, kind: str) -> bytes:
        """The content of a "pdf", "svg" or "png" file. The user's Matplotlib settings play no part."""
        with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
            if kind == "svg":  # whose viewer finds a font for any script
                warnings.filterwarnings("ignore", "Glyph .* missing from font|Matplotlib currently does not")
            figure, file = style.FreeFigure(layout="constrained"), io.BytesIO()
            self.draw(ax=figure.add_subplot())
            dpi = 150 if kind == "svg" else 300
            figure.savefig(file, format=kind, dpi=dpi, bbox_inches="tight", metadata=_METADATA[kind])
        return file.getvalue()


class Written(NamedTuple):
    paths: dict[str, Path]  # by the figure's name
    not_drawn: dict[str, str]  # the reason, by name


def safe_name(words: str) -> str:
    return "-".join(re.findall(r"[^\W_]+", words.lower()))[:50] or "figure"


def kind_of(path: Name) -> str:
    """The format that a file's name asks for. A command can check it before its work."""
    if (kind := Path(path).suffix.lower().removeprefix(".")) not in _METADATA:
        raise MsmodelError(f"cannot write {path}: the name of a figure ends in .pdf, .svg or .png")
    return kind


def write_figures(offered: Sequence[Figure], path: Name, name: str | None = None) -> Written:
    """Write the named figure to `path`; or without a name, each one beside it, as out-NAME.pdf for out.pdf.

    Nothing is written until every figure is drawn and every file's name is checked.
    """
    kind, path = kind_of(path), Path(path)
    figures = {figure.name: figure for figure in offered}
    if name is None:
        paths = {own: path.with_stem(f"{path.stem}-{own}") for own in figures}
    elif name in figures:
        paths = {name: path}
    else:
        raise MsmodelError(f"no figure {name!r}; there are {', '.join(figures) or 'none'}")
    for target in paths.values():
        check_target(target)
    contents, reasons = {}, {}
    for own in paths:
        try:
            contents[own] = figures[own].render(kind)
        except MsmodelError as reason:
            reasons[own] = str(reason)
    if not contents:
        raise MsmodelError("; ".join(["no figure could be drawn", *map(": ".join, reasons.items())]))
    for own, content in contents.items():
        write_atomically(paths[own], content)
    return Written({own: paths[own] for own in contents}, reasons)
