"""From text to Lark's parse tree, with a plain account of what stops it."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from formula_grammar._errors import Place, Source

if TYPE_CHECKING:
    from lark import Lark, ParseTree

_CLOSERS = {"(": ")", "[": "]", "{": "}"}


@cache
def _parser() -> Lark:
    from lark import Lark

    grammar = Path(__file__).with_name("sentence.lark").read_text(encoding="utf-8")
    return Lark(grammar, start="sum", parser="lalr", propagate_positions=True, maybe_placeholders=False)


def read(source: Source) -> ParseTree:
    from lark import UnexpectedInput, UnexpectedToken

    text = source.text
    if not text.strip():
        raise Place(source, 0).error("the sentence is empty; write i for a constant")
    try:
        return _parser().parse(text)
    except UnexpectedInput as error:
        ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
        position = len(text.rstrip()) if ended else error.pos_in_stream or 0
        raise Place(source, position).error(_explain(text, position)) from None


def _explain(text: str, position: int) -> str:
    before, found = text[:position].rstrip(), text[position:].lstrip()[:1]
    opened = []
    for char in before:
        if char in _CLOSERS:
            opened.append(char)
        elif opened and char == _CLOSERS[opened[-1]]:
            opened.pop()
    needs_term = not before or before.endswith(("+", "&", ".", "*", "[", "${", "random("))
    if not found:
        if needs_term or not opened:
            return "the sentence ends where a term should follow"
        return f"the sentence ends before {opened[-1]!r} is closed by {_CLOSERS[opened[-1]]!r}"
    return f"unexpected {found!r}: {_advice(found, needs_term, opened[-1] if opened else '', before)}"


def _advice(found: str, needs_term: bool, inside: str, before: str) -> str:
    if needs_term:
        if found == "(":
            return "terms are grouped with square brackets, as in [a+t].g"
        return "a term should stand here" + (", and a constant is written i" if found in "1." else "")
    if found in ")]}" and found != _CLOSERS.get(inside):
        return f"{inside!r} is closed by {_CLOSERS[inside]!r}" if inside else "no bracket is open"
    if inside == "(" or (inside == "{" and not before[: before.rfind("{")].endswith("$")):
        if found in "_-":
            return "a range such as 2_4 gives a column for each level, so it stands alone between commas"
        return 'a list is written as in t(1, 2:4, 5 7, 8_10), x(rain) or xind("body mass")'
    if found == ":":
        return "an interaction is written with a dot, as in g.t"
    return "terms are joined by +, &, . or *"
