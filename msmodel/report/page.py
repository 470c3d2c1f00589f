"""A result as one HTML page that needs no other file, no network and no script."""

import os
from base64 import b64encode
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files

from msmodel._files import check_target, write_atomically
from msmodel.errors import MsmodelError
from msmodel.report.advice.steps import Code
from msmodel.report.contents import Folded, Lead, Part, Run, contents_of, data_of
from msmodel.report.figures import Pictured
from msmodel.report.rendering import Figure
from msmodel_display import Sheet, tagged

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(result: Pictured, path: str | os.PathLike[str]) -> None:
    """Write a fit, a comparison, a study or an assessment as one self-contained HTML page.

    It has the tables, figures, doubts, a paragraph of methods, and what is needed to repeat the work.

    >>> import msmodel, pathlib
    >>> write_report(msmodel.fit(msmodel.cjs("t", "i"), msmodel.example("birds")), "birds.html")
    >>> "<h2>Methods</h2>" in pathlib.Path("birds.html").read_text(encoding="utf-8")
    True
    """
    write_page(result, path, Run())


def write_page(result: Pictured, path: str | os.PathLike[str], run: Run) -> None:
    if not isinstance(result, Pictured):
        raise MsmodelError(
            f"a report is of a fit, a comparison, a study or an assessment, not {type(result).__name__}. "
            "For several fits, use compare"
        )
    data = data_of(result)
    check_target(path, [] if data is None else [data._origin])
    title, sections = contents_of(result, run)
    source = "" if data is None else os.path.basename(data.source)
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        _tag("title", f"{source}: {title}" if source else title),
        f"<style>\n{(files(__package__) / 'page.css').read_text(encoding='utf-8')}</style>",
        "</head>\n<body>",
        _tag("h1", title),
    ]
    for heading, parts in sections.items():
        lines += [_tag("h2", heading), *_html(parts)] if parts else []
    # A file name need not be valid UTF-8.
    write_atomically(path, "\n".join([*lines, "</body>\n</html>\n"]).encode(errors="backslashreplace"))


def _html(parts: Iterable[Part]) -> Iterator[str]:
    for part in parts:
        match part:
            case Lead():
                yield f'<p class="verdict">{escape(part)}</p>'
            case Code():
                yield f"<pre>{_tag('code', part)}</pre>"
            case str():
                yield _tag("p", part)
            case Sheet():
                yield f'<div class="sheet">{part.html()}</div>'
            case Figure():
                yield _figure(part)
            case Folded():
                yield f"<details>{_tag('summary', part.summary)}{''.join(_html(part.parts))}</details>"
            case _:
                yield _list(part)


def _tag(name: str, text: str) -> str:
    return tagged(name, [text])


def _list(items: Sequence[str]) -> str:
    return f"<ul>{tagged('li', items)}</ul>" if items else ""


def _figure(figure: Figure) -> str:
    name = f"{_tag('strong', f'Figure {figure.name}.')} "
    try:
        svg = figure.render("svg")
    except MsmodelError as reason:
        return f"<p>{name}Not drawn: {escape(str(reason).rstrip('.'))}.</p>"
    # As an image, an SVG can run nothing, keeps its ids to itself, and can be saved from the browser.
    image = f'<img alt="{escape(figure.name)}" src="data:image/svg+xml;base64,{b64encode(svg).decode()}">'
    return f"<figure>{image}<figcaption>{name}{escape(figure.caption)}</figcaption></figure>"
