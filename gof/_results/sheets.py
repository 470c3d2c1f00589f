"""What is shown of a result at each level of detail."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, get_args

from gof._display import Sheet, figure, probability
from gof._errors import InputError
from gof._tables.table import table_sheet

if TYPE_CHECKING:
    from gof._results.component import Component
    from gof._results.result import Result

Detail = Literal["summary", "components", "tables", "full"]
# Heading, attribute and format.
Column = tuple[str, str, Callable[[Any], str]]

_CHI_SQUARE: list[Column] = [("χ²", "statistic", figure), ("df", "df", figure), ("p", "p_value", probability)]
_G2: list[Column] = [("G²", "g2", figure), ("p(G²)", "g2_p_value", probability)]
_BOOTSTRAP: Column = ("p(bootstrap)", "bootstrap_p", probability)
_OF_COMPONENTS: list[Column] = [
    *_CHI_SQUARE,
    ("method", "method", str),
    ("low", "low_cells", figure),
    *_G2,
    _BOOTSTRAP,
    ("z", "z", figure),
    ("LOR", "log_odds_ratio", figure),
    ("SE(LOR)", "log_odds_se", figure),
    ("p(Cochran)", "cochran_p", probability),
]


def level(detail: Detail) -> int:
    if detail not in get_args(Detail):
        raise InputError(f"detail must be one of {', '.join(get_args(Detail))}, not {detail!r}")
    return get_args(Detail).index(detail)


def grid(title: str, items: Sequence[Any], labels: Sequence[Column], columns: Sequence[Column]) -> Sheet:
    """A row for each item. A column other than p is left out when no item has a value for it."""
    kept = [c for c in columns if c[1] == "p_value" or any(getattr(item, c[1]) is not None for item in items)]
    shown = [*labels, *kept]
    rows = [[form(getattr(item, name)) for _, name, form in shown] for item in items]
    return Sheet(title, [heading for heading, _, _ in shown], rows, labels=len(labels))


def _place(component: "Component", names: Sequence[str] = ("group", "occasion", "state", "part")) -> str:
    return ", ".join(f"{name} {label}" for name in names if (label := getattr(component, name)) is not None)


def _places(components: Sequence["Component"]) -> list[str]:
    """The labels that tell these components apart."""
    names = [n for n in ("occasion", "state", "part") if any(getattr(c, n) is not None for c in components)]
    return ["group", *names] if len({component.group for component in components}) > 1 else names


def component_sheet(title: str, components: Sequence["Component"]) -> Sheet:
    names = _places(components)
    sheet = grid(title, components, [(name, name, str) for name in names], _OF_COMPONENTS)
    notes = [f"{_place(c, names) or 'note'}: {c.note}" for c in components if c.note]
    return replace(sheet, notes=notes)


def table_sheets(title: str, component: "Component", *, full: bool) -> list[Sheet]:
    tables = {"raw": component.raw, "as tested": component.pooled, "expected": component.expected}
    if not full:
        tables = {"as tested": component.pooled} if component.df else {"raw": component.raw}
    return [
        table_sheet(f"{title}: {kind}", t) for kind, t in tables.items() if t is not None and t.counts.size
    ]


def detail_sheets(result: "Result", detail: Detail) -> list[Sheet]:
    """A test's components and, at the higher levels, their tables."""
    if not level(detail) or not result.components:
        return []
    sheets = [component_sheet(f"Components of {result.name}", result.components)]
    names = _places(result.components)
    for component in result.components if level(detail) > 1 else ():
        title = f"{result.name} ({_place(component, names)})" if names else result.name
        sheets += table_sheets(title, component, full=detail == "full")
        if (
            detail == "full"
            and result.name == "WBWA"
            and (contributions := component.contributions) is not None
        ):
            sheet = table_sheet(f"{title}: signed contributions to X²", contributions)
            exact = f"Whole table: p {probability(component.fisher_p)} ({component.fisher_method})"
            sheets.append(replace(sheet, notes=[*sheet.notes, exact]))
    return sheets


def figure_sheet(title: str, results: Sequence["Result"]) -> Sheet:
    return grid(title, results, [("test", "name", str)], [*_CHI_SQUARE, _BOOTSTRAP, *_G2])


def grouped_notes(results: Sequence[Any]) -> list[str]:
    """Each note once, after the names of the results that carry it."""
    about: dict[str, list[str]] = {}
    for result in results:
        for note in result.notes:
            about.setdefault(note, []).append(result.name)
    return [f"{', '.join(names)}: {note}" for note, names in about.items()]


def summary_sheets(
    title: str, results: Sequence["Result"], notes: Sequence[str] = (), *, brief: bool = False
) -> list[Sheet]:
    """The tests with their notes, and then the directional tests."""
    sheets = [replace(figure_sheet(title, results), notes=[*notes, *grouped_notes(results)])]

    rows, sizes = [], []
    for result in results:
        odds = None if brief else result.log_odds
        for name, test in ((result.name, result.directional), (f"{result.name} LOR", odds)):
            if test is not None:
                happy = result.name == "2.CT" and test.z < 0
                sought, one_sided = (
                    (test.negative, test.p_negative) if happy else (test.positive, test.p_positive)
                )
                rows.append([name, sought, figure(test.z), probability(one_sided), probability(test.p_value)])
        if odds is not None:
            extra = f"logit p* − logit p {figure(-odds.mean)}" if result.name == "2.CT" else None
            sizes.append(
                f"{result.name}: mean log odds ratio {figure(odds.mean)} (SE {figure(odds.se)}); "
                + (extra or f"compound {figure(odds.compound)}")
            )
            if result.low_cells:
                sizes.append(f"{result.name}: low expected counts bias the log odds ratios; rely on z.")
    if rows:
        sheets.append(
            Sheet("Directional tests", ["test", "for", "z", "one-sided p", "two-sided p"], rows, sizes, 2)
        )
    return sheets
