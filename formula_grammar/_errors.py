"""The package's one error, and how it points at a place in a sentence."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

_CONTEXT = 45  # characters shown on each side of the caret


class SentenceError(ValueError):
    """A sentence cannot be read, or does not suit its cells. The message marks the place.

    `cause` is the message without the excerpt, and `position` counts characters of `sentence` from 0.

    >>> from formula_grammar import design
    >>> try:
    ...     design("i+t(7)", {"t": [1, 2, 3]})
    ... except SentenceError as error:
    ...     print(error)
    level 7 is out of range: t has levels 1 to 3
        i+t(7)
            ^
    """

    def __init__(self, cause: str, sentence: str = "", position: int | None = None) -> None:
        super().__init__(f"{cause}\n{_excerpt(sentence, position)}" if sentence else cause)
        self.cause = cause
        self.sentence = sentence
        self.position = position


@dataclass(frozen=True)
class Source:
    """Text being read: the sentence, or else a shortcut or fixed term with the place that brought it in."""

    text: str
    role: str = ""
    used_at: "Place | None" = None


@dataclass(frozen=True)
class Place:
    """A character of some text or, without a position, the text as a whole."""

    source: Source
    position: int | None = None

    def error(self, cause: str) -> SentenceError:
        place, inner = self, []
        while place.source.used_at is not None:
            inner.append(f"in {place.source.role}:\n{_excerpt(place.source.text, place.position)}")
            place = place.source.used_at
        error = SentenceError(cause, place.source.text, place.position)
        error.args = ("\n".join([error.args[0], *reversed(inner)]),)
        return error

    def limit(self, size: int, most: int, what: str) -> None:
        if size > most:
            raise self.error(f"too many {what}: {size:,}, and the limit is {most:,}")


def _excerpt(text: str, position: int | None) -> str:
    start = max((position or 0) - _CONTEXT, 0) if len(text) > 2 * _CONTEXT else 0
    end = start + 2 * _CONTEXT
    lead = "    ..." if start else "    "
    # Tabs and line breaks would move the text away from its caret.
    shown = "".join(char if char.isprintable() else " " for char in text[start:end])
    line = lead + shown + ("..." if end < len(text) else "")
    return line if position is None else f"{line}\n{' ' * (len(lead) + position - start)}^"


def listed(names: Iterable[object], most: int = 12) -> str:
    words = [str(name) for name in names]
    return ", ".join(words[:most]) + (", ..." if len(words) > most else "") or "none"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A clause that offers the nearest known name, if any is near."""
    by_lower = {word.lower(): word for word in known}
    near = get_close_matches(name[:100].lower(), by_lower, n=1, cutoff=0.5)
    return f" (did you mean {by_lower[near[0]]!r}?)" if near else ""
