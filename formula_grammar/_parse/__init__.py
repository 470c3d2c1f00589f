"""From text to a term tree. After `syntax`, names are resolved, shortcuts expanded and keywords checked."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING

from formula_grammar._errors import Place, SentenceError, Source, listed, suggestion
from formula_grammar._limits import MAX_DEPTH, MAX_LENGTH
from formula_grammar._parse import syntax
from formula_grammar._tree import (
    KEYWORDS,
    RESERVED,
    SPELLINGS,
    Factor,
    Individual,
    Item,
    Keyword,
    Node,
    Operation,
    Random,
    Selection,
    Sentence,
    Shortcut,
    Shortcuts,
    Times,
    is_others,
    walk,
)

if TYPE_CHECKING:
    from lark import ParseTree

_OPERATORS = {"sum": "+", "merge": "&", "product": "."}


def parse(sentence: str | Sentence, shortcuts: Mapping[str, str] | None = None) -> Sentence:
    """Read a sentence, with `shortcuts` mapping names to the sentences that they stand for.

    A name that is neither a keyword nor a shortcut is taken for a factor, which `design` checks.

    >>> sorted(parse("young.t+from", {"young": "a(1)"}).factors)
    ['a', 'f', 't']
    """
    if not isinstance(sentence, str | Sentence):
        raise SentenceError(f"a sentence is text, not {type(sentence).__name__}")
    text = str(sentence)
    known = dict(sentence._shortcuts) if isinstance(sentence, Sentence) else {}
    if not isinstance(shortcuts, Mapping | None):
        raise SentenceError("shortcuts map names to sentences, as {'young': 'a(1)'}", text)
    for name, meaning in (shortcuts or {}).items():
        if not isinstance(name, str) or not name[:1].isalpha() or not name.replace("_", "").isalnum():
            raise SentenceError(
                f"{name!r} cannot name a shortcut: use a letter, then letters, digits or _", text
            )
        if name in RESERVED:
            raise SentenceError(f"{name!r} is a word of the language, so it cannot name a shortcut", text)
        if not isinstance(meaning, str):
            raise SentenceError(f"shortcut {name!r} must be text, not {type(meaning).__name__}", text)
        known[name] = meaning
    return parse_source(Source(text), tuple(known.items()))


@lru_cache(maxsize=256)
def parse_source(source: Source, shortcuts: Shortcuts) -> Sentence:
    root = _Reader(dict(shortcuts)).read(source, (), 0)
    body, has_others = _split_others(root)
    factors, individual = set(), False
    for node in walk(body) if body else ():
        individual |= isinstance(node, Individual)
        if isinstance(node, Factor):
            factors.add(node.name)
        elif isinstance(node, Keyword) and node.name in ("firste", "nexte"):
            factors.add("a")
        elif source.used_at is None:  # a fixed term may name a column, such as g(1).others
            _check_others(node)
    return Sentence(source.text, frozenset(factors), individual, shortcuts, body, has_others)


def _check_others(node: Node) -> None:
    if isinstance(node, Operation) and node.operator != "+":
        operands = node.operands
    else:
        operands = (node.operand,) if isinstance(node, Selection | Times | Random) else ()
    for operand in operands:
        while isinstance(operand, Shortcut):
            operand = operand.operand
        if is_others(operand):
            raise operand.place.error("others is a term of a sum, as in t(1)+others or g.[t(1)+others]")


def _split_others(node: Node) -> tuple[Node | None, bool]:
    """Take off a final `others`, which may come at the end of a final shortcut."""
    if is_others(node):
        return None, True
    if isinstance(node, Shortcut):
        rest, found = _split_others(node.operand)
        if found:
            return rest, True
    if isinstance(node, Operation) and node.operator == "+":
        rest, found = _split_others(node.operands[-1])
        if found:
            terms = node.operands[:-1] + ((rest,) if rest else ())
            if len(terms) > 1:
                return Operation(node.place, "+", terms), True
            return (terms[0] if terms else None), True
    return node, False


class _Reader:
    """Builds the term tree. `chain` holds the shortcuts being expanded, outermost first."""

    def __init__(self, shortcuts: dict[str, str]) -> None:
        self.shortcuts = shortcuts
        self.length = 0

    def read(self, source: Source, chain: tuple[str, ...], depth: int) -> Node:
        self.length += len(source.text)
        what = "characters once shortcuts are written out" if chain else "characters"
        Place(source, 0).limit(self.length, MAX_LENGTH, what)
        return self.node(syntax.read(source), source, chain, depth)

    def node(self, tree: ParseTree, source: Source, chain: tuple[str, ...], depth: int) -> Node:
        place, parts = Place(source, tree.meta.start_pos), _parts(tree)
        place.limit(depth, MAX_DEPTH, "operators, brackets and shortcuts nested in one another")
        inward = (source, chain, depth + 1)
        if tree.data in _OPERATORS:
            operands = [self.node(child, *inward) for child in parts]
            return Operation(place, _OPERATORS[tree.data], tuple(operands))
        if tree.data == "times":
            return _times(self.node(parts[0], *inward), parts[1], source)
        if (items := _arguments(tree, "xind", source)) is not None:
            return Individual(place, items)
        if tree.data == "select":
            return Selection(place, self.node(parts[0], *inward), _items(tree, source))
        if tree.data == "name":
            return self.name(str(tree.children[0]), place, chain, depth)
        inner = self.node(parts[0], *inward)
        if tree.data == "random":
            return Random(place, inner)
        if tree.data == "reference" and isinstance(inner, Factor) and inner.name not in RESERVED:
            raise inner.place.error(
                f"unknown shortcut {inner.name!r}{suggestion(inner.name, self.shortcuts)}; "
                f"the shortcuts are: {listed(self.shortcuts)}"
            )
        return Operation(place, "+", (inner,)) if is_others(inner) else inner

    def name(self, name: str, place: Place, chain: tuple[str, ...], depth: int) -> Node:
        if name in chain:
            cycle = " -> ".join([*chain[chain.index(name) :], name])
            raise place.error(f"the shortcuts form a cycle: {cycle}")
        if name in self.shortcuts:
            source = Source(self.shortcuts[name], f"shortcut {name}", place)
            return Shortcut(place, name, self.read(source, (*chain, name), depth + 1))
        if name == "x":
            raise place.error("x follows the factor that its values belong to, as in t*x")
        name = SPELLINGS.get(name, name)
        return Keyword(place, name) if name in KEYWORDS else Factor(place, name)


def _parts(tree: ParseTree) -> list[ParseTree]:
    """The children that are trees in turn, unlike names and numbers."""
    return [child for child in tree.children if not isinstance(child, str)]


def _times(operand: Node, right: ParseTree, source: Source) -> Times:
    place = Place(source, right.meta.start_pos)
    if (items := _arguments(right, "x", source)) is None:
        raise place.error(
            "* must be followed by x, as in t*x or t*x(rain); an interaction takes a dot, as in g.t or t.xind"
        )
    return Times(place, operand, items)


def _arguments(tree: ParseTree, keyword: str, source: Source) -> tuple[Item, ...] | None:
    """The list after `x` or `xind`, or None if the tree is something else."""
    head = _parts(tree)[0] if tree.data == "select" else tree
    if head.data != "name" or head.children[0] != keyword:
        return None
    items = _items(tree, source)
    for item in items:
        if not item.each and sum(map(len, item.runs)) > 1:
            raise item.place.error(f"covariates cannot be pooled; {keyword}(1,2) gives a column for each")
    return items


def _items(tree: ParseTree, source: Source) -> tuple[Item, ...]:
    items = []
    for child in _parts(tree)[1:]:
        place = Place(source, child.meta.start_pos)
        if child.data == "label":
            word = str(child.children[0])
            items.append(Item(place, label=word[1:-1] if word[0] in "\"'" else word))
        elif child.data == "each":
            items.append(Item(place, (_run(child, source),), each=True))
        else:
            items.append(Item(place, tuple(_run(run, source) for run in _parts(child))))
    return tuple(items)


def _run(tree: ParseTree, source: Source) -> range:
    place = Place(source, tree.meta.start_pos)
    ends = [str(token) for token in tree.children]
    place.limit(max(map(len, ends)), 9, "digits in a level")
    first, last = int(ends[0]), int(ends[-1])
    if first > last:
        raise place.error(f"the range from {first} to {last} runs backwards")
    return range(first, last + 1)
