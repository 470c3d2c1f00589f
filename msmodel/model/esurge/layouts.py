"""The layouts of E-SURGE's four kinds of file. A line that could bear on the model is never skipped."""

import re
from collections.abc import Callable
from itertools import accumulate

from msmodel.errors import ModelError
from msmodel.model.esurge.lines import Lines
from msmodel.model.esurge.source import CHAINS, Cell, Run, Source, SourceStep
from msmodel.model.links import DEFAULT_LINK

_NUMBER = r"([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)"
_LINKS = {"logitgen": DEFAULT_LINK, "identity": "identity"}
_TITLES = {"Initial State": "initial", "Transition": "transitions", "Event": "events"}
_CELL = re.compile(
    r"Par# ?\d+# ?(.*?)\( ?(\d+), ?(\d+)\)\( ?(\d+), ?(\d+)\)\( ?(\d+), ?(\d+)\) \| " + _NUMBER + " .*"
)
_ROUTINE = (
    r"(QAIC|Number of (mathematical|iterations)|Estimated |WARNING : there might be|Method for the Gauss"
    r"|Time for ).*"
)


def layout_of(lines: Lines) -> Callable[[Lines], Source] | None:
    """The reader that suits a file's first lines, if it is E-SURGE's."""
    first = lines.peek()
    if re.match(r"E-SURGE\b(?! ?=)", first):
        return _output
    if first.startswith("%%%"):
        is_definition = "INIT -" in lines.peek(2) or (not lines.peek(2) and "VERSION 3" in first)
        return _definition if is_definition else _patterns
    if first.isdecimal() and re.fullmatch(r"(\S+ \[.*)?", lines.peek(1)):
        return _shortcuts
    return None


def shortcuts_in(lines: Lines) -> dict[str, str]:
    """Those of a file of shortcuts, or of a model's file."""
    if (layout := layout_of(lines)) is None:
        raise ModelError(
            f"{lines.path} is not E-SURGE's file of shortcuts, which has their number on its first line, "
            "and then a name and a sentence in brackets on each"
        )
    return layout(lines).shortcuts


def _shortcuts(lines: Lines) -> Source:
    source = Source()
    _listed_shortcuts(lines, source)
    lines.finish()
    return source


def _listed_shortcuts(lines: Lines, source: Source) -> None:
    for number in range(1, lines.count("the number of shortcuts") + 1):
        _add_shortcut(lines, source, lines.take(r"(\S+) (.+)", f"shortcut {number}, a name and its sentence"))


def _add_shortcut(lines: Lines, source: Source, found: re.Match[str]) -> None:
    name, text = found.groups()
    if text.count("[") != text.count("]"):
        raise lines.error(f"the brackets of the shortcut {name} are not closed; is the file cut short?")
    # E-SURGE adds a pair of brackets each time that it saves a shortcut.
    while text[:1] == "[" and all(list(accumulate((c == "[") - (c == "]") for c in text))[:-1]):
        text = text[1:-1].strip()
    if source.shortcuts.setdefault(name, text) != text:
        raise lines.error(f"the shortcut {name} is {text} here, but {source.shortcuts[name]} before")


def _version(lines: Lines, form: str, known: str, shown: str) -> None:
    version = lines.take(form, "the version")[1]
    if not re.fullmatch(known, version):
        raise lines.error(f"the version is {version}, and only the layout of {shown} is known")


def _three_parts(lines: Lines) -> None:
    lines.take("3", "3, for the initial state, the transitions and the events")


def _rows(lines: Lines, n_rows: int, n_columns: int) -> list[list[str]]:
    form = rf"\S+( \S+){{{n_columns - 1}}}"
    return [
        lines.take(form, f"row {n} of a pattern, with {n_columns} cells")[0].split()
        for n in range(1, n_rows + 1)
    ]


def _patterns(lines: Lines) -> Source:
    _version(lines, r"%+ VERSION (\S+) %+", r"2\.0", "GEPAT's version 2.0")
    _three_parts(lines)
    source = Source()
    for chain, title in zip(CHAINS, ("Initial state", "Transition", "Event"), strict=True):
        lines.take(f"%+ {title} %+", f"the heading {title}")
        for _ in range(lines.count("the number of steps")):
            size = lines.take(r"([1-9]\d{0,3}) ([1-9]\d{0,3})(?: (.*))?", "the size and name of a pattern")
            place = lines.place
            source.steps.append(
                SourceStep(chain, place, _rows(lines, int(size[1]), int(size[2])), size[3] or "")
            )
    lines.finish()
    return source


def _definition(lines: Lines) -> Source:
    _version(lines, r"%+ VERSION (\S+) %+", r"3\.1", "GEMACO's version 3.1")
    _three_parts(lines)
    source = Source()
    for chain, title in zip(CHAINS, ("INIT", "TRANSITION", "CAPTURE"), strict=True):
        lines.take(f"-+ {title} -+", f"the heading {title}")
        for number in range(1, lines.count("the number of steps") + 1):
            lines.take(f"= STEP {number} =", f"the heading STEP {number}")
            lines.take("1", "1, which stands before a phrase (no other way to give a design is known)")
            phrase, place = lines.take(".+", "the phrase")[0], lines.place
            _listed_shortcuts(lines, source)
            size = lines.take(r"([1-9]\d{0,3}) ([1-9]\d{0,3})", "the size of the pattern")
            source.steps.append(
                SourceStep(chain, place, _rows(lines, *map(int, size.groups())), phrase=phrase)
            )
        _covariates(source, chain, lines.take("[^-].*", "the name of the file of covariates")[0], lines)
    lines.finish()
    return source


def _covariates(source: Source, chain: str, name: str, lines: Lines) -> None:
    if name and name != "defaultfile" and "defaultfile".startswith(name) and not lines.peek():
        raise lines.error("the file is cut short, in the name of the file of covariates")
    for step in source.steps:
        if step.chain == chain and name not in ("", "defaultfile"):
            step.covariates = name


def _output(lines: Lines) -> Source:
    _version(lines, r"E-SURGE V ?([^, ]+).*", r"2\.2(\.\d+)?", "E-SURGE 2.2")
    lines.take("OUTPUT FILE ?:.*", "OUTPUT FILE")
    data_file = lines.take("Data File ?: ?(.*)", "Data File")[1]
    occasions, states, events, groups, ages = (
        lines.count(f"the number of {what}", f"Number of {what} ?: ?")
        for what in ("occasions", "states", "events", "groups", "age classes")
    )
    source = Source(age_classes=ages)
    lines.take("Model Name ?:.*", "Model Name")
    lines.take(r"Model formula \(or file\) ?:", "Model formula")
    listed = []
    while found := lines.maybe(rf"For ({'|'.join(_TITLES)}): ?(.*?) ?- Step \d+ - \((\d+)\): ?(.*)"):
        listed.append(found)
    for part in ("values", "indices"):
        lines.take(rf"Init\({part}\).*", f"Init({part})")
    _fixed(lines, source)
    _details(lines, source)
    if [(_TITLES[one[1]], one[4]) for one in listed] != [(step.chain, step.phrase) for step in source.steps]:
        raise lines.error("the steps under Full Model Details are not those under Model formula")
    for step, one in zip(source.steps, listed, strict=True):
        step.label, step.n_coefficients = one[2], int(one[3])
    moves = [step.pattern for step in source.steps if step.chain == "transitions"]
    if not moves or (len(moves[0]), len(source.steps[-1].pattern[0])) != (states, events):
        raise lines.error(f"the patterns are not those of {states} states and {events} events")

    link = lines.take("Link function ?: ?(.*)", "Link function")[1]
    if link not in _LINKS:
        raise lines.error(f"the link {link} is not known; those that are read are {' and '.join(_LINKS)}")
    source.link = _LINKS[link]
    while lines.maybe("(Explicit gradient|TOLF|TOLX|Order for the Gauss-Hermite interpolation) ?:.*"):
        pass
    source.run = _results(lines, re.split(r"[\\/]", data_file)[-1], occasions, groups)
    _estimates(lines, source)
    return source


def _fixed(lines: Lines, source: Source) -> None:
    values, indices = (
        [float(number) for number in re.findall(_NUMBER, lines.take(form, what)[0])]
        for what, form in (
            ("Fix(values), a list of numbers", rf"Fix\(values\)(?:[ ,]+(?>{_NUMBER}))*,?"),
            ("Fix(indices), a list of whole numbers", r"Fix\(indices\)[\d, ]*"),
        )
    )
    if len(values) != len(set(indices)) or len(values) != len(indices):
        raise lines.error("Fix(values) and Fix(indices) do not give one value for each coefficient")
    source.fixed, source.fixed_place = dict(zip(map(int, indices), values, strict=True)), lines.place


def _details(lines: Lines, source: Source) -> None:
    lines.take("(<B>)?Full Model Details(</B>)?", "Full Model Details")
    for chain, title in zip(CHAINS, ("initial state", "transition", "encounter"), strict=True):
        for n in range(1, lines.count(f"the number of steps for {title}", f"# of step for {title} ?: ?") + 1):
            phrase = lines.take(f"Phrase for step {n} ?: ?(.*)", f"the phrase for step {n}")[1]
            place = lines.place
            lines.count("the number of shortcuts", "Number of shortcuts ?: ?")  # it is 1 for none as well
            while found := lines.maybe(r"(\S+) -> ?(.+)"):
                _add_shortcut(lines, source, found)
            lines.take("Pattern matrix ?:", "Pattern matrix")
            rows = [lines.take("[^:]+", "a row of the pattern")[0].split()]
            while row := lines.maybe("[^:]+"):
                rows.append(row[0].split())
            source.steps.append(SourceStep(chain, place, rows, phrase=phrase))
        name = lines.take("Name file for covariates ?: ?(.*)", "Name file for covariates")[1]
        _covariates(source, chain, name, lines)


def _results(lines: Lines, data_file: str, occasions: int, groups: int) -> Run:
    deviance = float(lines.take(rf"dev\(PI,PHI,B\) ?= ?({_NUMBER}|NaN|Inf)", "the deviance")[1])
    rank, c_hat, at_limit, remarks = None, 1.0, False, []
    unseen = {"Model type": "Markovian models", "Conditionality": "models conditional on first capture"}
    while not lines.maybe("(Informations about parameter ident|Maximum Likelihood Estimates).*"):
        if found := lines.maybe(rf"(Model type|Conditionality) ?=.*: ?{_NUMBER}"):
            if float(found[2]):
                fitted = unseen.get(found[1], "models with 0")
                raise lines.error(f"{found[1]} is {float(found[2]):g}, and only {fitted} can be fitted")
            unseen.pop(found[1], None)
        elif found := lines.maybe(rf"Estimated model rank.*: ?{_NUMBER}"):
            rank = int(float(found[1]))
        elif found := lines.maybe(rf"c hat used.*: ?{_NUMBER}"):
            c_hat = float(found[1])
        elif lines.maybe("The maximum number of .* exceeded.*"):
            at_limit = True
        elif not lines.maybe(_ROUTINE):
            remarks.append(lines.take(".+", "the estimates")[0])
    if unseen:
        raise lines.error(f"the results before this line do not give the {' or the '.join(unseen)}")
    return Run(data_file, occasions, groups, deviance, rank, c_hat, at_limit, tuple(remarks))


def _estimates(lines: Lines, source: Source) -> None:
    """Give each step its cells from the full table of parameters, and see that the file is whole."""
    blocks: list[list[Cell]] = []
    last: tuple[tuple[str, int], tuple[int, int, int]] | None = None
    while not lines.maybe(r"Beta \(Mathematical parameters\)"):
        if found := _CELL.fullmatch(lines.take(".+", "the table of coefficients (Beta)")[0]):
            f, to, t, a, g, step = map(int, found.groups()[1:7])
            # Steps need no labels, so the next one may show only by its levels starting again.
            if last is None or last[0] != (found[1], step) or (g, a, t) < last[1]:
                blocks.append([])
            blocks[-1].append(Cell(f, to, t, a, g, float(found[8])))
            last = (found[1], step), (g, a, t)
    if len(blocks) == len(source.steps):
        for one, cells in zip(source.steps, blocks, strict=True):
            one.cells = cells
    # No example shows whether the fixed coefficients are listed.
    wanted = sum(one.n_coefficients for one in source.steps) - len(source.fixed)
    while wanted > 0:
        wanted -= lines.take(".+", "the last of the coefficients (Beta)")[0].startswith("Beta#")
