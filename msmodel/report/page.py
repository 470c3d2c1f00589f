"""An assessment as one HTML page that needs no other file, no network and no script."""

import os
import platform
from base64 import b64encode
from collections.abc import Iterable, Sequence
from dataclasses import replace
from html import escape
from importlib.metadata import version
from importlib.resources import files

from msmodel._files import check_target, write_atomically
from msmodel.report.advice.steps import Code
from msmodel.report.findings import Findings, sheets_of_fits, sheets_of_tests
from msmodel.report.methods import methods
from msmodel.report.pictures import Picture, pictures
from msmodel_display import Sheet, tagged

_PACKAGES = ("msmodel", "jax", "jaxlib", "numpy", "scipy", "matplotlib")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CJS = "The Cormack-Jolly-Seber model (CJS) takes a group's animals to be alike, whatever their past."
_AS_AND_JMV = (
    "In the Arnason-Schwarz model (AS), an animal's future depends on its present state, not on its past. "
    "JMV is the same, but lets capture depend on the previous state too. The tests of fit are for JMV."
)
_DEATHS = (
    "In the models of dead recoveries, an animal's future depends on its present state, not on its past. "
    "Burnham's lets animals leave the study area for good, and still be found dead."
)


def write_page(result: Findings, path: str | os.PathLike[str]) -> None:
    check_target(path, [result.data._origin])
    # A file name need not be valid UTF-8.
    write_atomically(path, _page(result).encode(errors="backslashreplace"))


def _page(result: Findings) -> str:
    # The page is passed around, and the folders above the file are nobody else's business.
    data = replace(result.data, source=os.path.basename(result.data.source))
    single = data.n_states == 1
    model, about = ("CJS", _CJS) if single else ("Arnason-Schwarz", _AS_AND_JMV)
    if data.deaths:
        model, about = "recovery", _DEATHS
    title = f"Does the {model} model fit?"
    verdict, *advice = result.advice
    paragraph, references = methods(result)
    versions = [f"Python {platform.python_version()}", *(f"{name} {version(name)}" for name in _PACKAGES)]
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            _tag("title", f"{data.source}: {title}" if data.source else title),
            f"<style>\n{(files(__package__) / 'page.css').read_text(encoding='utf-8')}</style>",
            "</head>\n<body>",
            _tag("h1", title),
            _tag("h2", "Verdict"),
            f'<p class="verdict">{escape(verdict)}</p>',
            *(
                f"<pre>{_tag('code', line)}</pre>" if isinstance(line, Code) else _tag("p", line)
                for line in advice
            ),
            _tag("p", about),
            _tag("h2", "Data"),
            _tag("p", data.summary()),
            _list(data.notices),
            _tag("h2", "Pictures"),
            *map(_figure, pictures(result)),
            _tag("h2", "Tables"),
            *map(_table, sheets_of_tests(result.gof, result.heterogeneity)),
            *map(_table, sheets_of_fits(result)),
            _folded("The tests, table by table", result.gof.report("components").sheets),
            *(_folded(f"Estimates under {name}", fit._sheets()) for name, fit in result.fits.items()),
            _tag("h2", "Methods"),
            _tag("p", paragraph),
            _list(references),
            _tag("h2", "Versions and seed"),
            _tag("p", f"Seed {result.seed}. {', '.join(versions)}."),
            "</body>\n</html>\n",
        ]
    )


def _tag(name: str, text: str) -> str:
    return tagged(name, [text])


def _list(items: Sequence[str]) -> str:
    return f"<ul>{tagged('li', items)}</ul>" if items else ""


def _table(sheet: Sheet) -> str:
    return f'<div class="sheet">{sheet.html()}</div>'


def _folded(summary: str, sheets: Iterable[Sheet]) -> str:
    return f"<details>{_tag('summary', summary)}{''.join(map(_table, sheets))}</details>"


def _figure(picture: Picture) -> str:
    caption = f"{_tag('strong', picture.name + '.')} {escape(picture.caption)}"
    if picture.svg is None:
        return f"<p>{caption}</p>"
    # As an image, an SVG can run nothing, keeps its ids to itself, and can be saved from the browser.
    source = f"data:image/svg+xml;base64,{b64encode(picture.svg).decode()}"
    image = f'<img alt="{escape(picture.name)}" src="{source}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"
