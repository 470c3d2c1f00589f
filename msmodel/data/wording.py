"""Small pieces of wording that summaries, notices and errors share."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence

from msmodel_display import printable
from msmodel_display.shell import quoted

DOUBT = "check: "  # begins each notice that doubts whether the data were read as meant
_SWITCHES = ("live_dead", "pool_secondary", "at_marking")


def plural(number: int, noun: str, several: str = "") -> str:
    return f"{number:,} {noun if number == 1 else several or noun + 's'}"


def quote(text: str, most: int = 80) -> str:
    return f'"{printable(text[:most])}{"..." if len(text) > most else ""}"'


def listing(items: Iterable[object], most: int = 8) -> str:
    names = [printable(str(item)[:60]) for item in items]
    return ", ".join(names if len(names) <= most else [*names[: most - 2], "...", names[-1]])


def labelled(labels: Sequence[str], noun: str, most: int = 8) -> str:
    """How many there are, and their labels unless these are just 1, 2, ..."""
    if tuple(labels) == tuple(map(str, range(1, len(labels) + 1))):
        return plural(len(labels), noun)
    return f"{plural(len(labels), noun)} ({listing(labels, most)})"


def option(name: str, value: str | None = None) -> str:
    """An option as both the command and Python spell it."""
    flag = f"--{name.replace('_', '-')}"
    if name in _SWITCHES:
        return f"{flag} ({name}=True in Python)"
    if value is None:
        return f"{flag} ({name}= in Python)"
    in_python = printable(value.replace("\\", "\\\\").replace('"', '\\"'))
    return f'{flag} {quoted(value)} ({name}="{in_python}" in Python)'


def doubts_among(notices: Iterable[str]) -> list[str]:
    """The notices that bear on any result from the data, without the word that marks them."""
    return [notice.removeprefix(DOUBT) for notice in notices if notice.startswith(DOUBT)]


def natural_order(label: str) -> tuple[int, float, str, str]:
    """Numbers by value, then words by alphabet."""
    if label.isascii() and label.removeprefix("-").replace(".", "", 1).isdecimal():
        return 0, float(label), "", label
    return 1, 0.0, label.casefold(), label


def folded(label: str) -> str:
    """What is left of a label without the differences that are typing slips."""
    return "".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".,;")


def look_alikes(labels: Iterable[str], fold: Callable[[str], str] = folded) -> tuple[str, str] | None:
    """The first two labels that differ by no more than `fold` removes."""
    seen: dict[str, str] = {}
    for label in labels:
        if (earlier := seen.setdefault(fold(label), label)) != label:
            return earlier, label
    return None
