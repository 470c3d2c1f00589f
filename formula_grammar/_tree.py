"""The term tree: what a sentence says, with its shortcuts written out."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from formula_grammar._errors import Place

SPELLINGS = {"intercept": "i", "time": "t", "age": "a", "cohort": "c", "group": "g", "from": "f"}
FACTORS = ("t", "a", "c", "g", "f", "to")
KEYWORDS = ("i", "x", "xind", "firste", "nexte", "others")
RESERVED = frozenset((*SPELLINGS, *FACTORS, *KEYWORDS))


@dataclass(frozen=True)
class Item:
    """One entry of a list: numbers to pool, numbers to keep apart (`each`), or a `label`."""

    place: Place
    runs: tuple[range, ...] = ()
    each: bool = False
    label: str | None = None

    def __str__(self) -> str:
        if self.label is not None:
            return quoted(self.label)
        joint = "_" if self.each else ":"
        return " ".join(f"{run[0]}{joint}{run[-1]}" if len(run) > 1 else str(run[0]) for run in self.runs)


@dataclass(frozen=True, eq=False)
class Node:
    """A part of a sentence. Its `str` is a sentence that gives the same columns."""

    place: Place


@dataclass(frozen=True, eq=False)
class Named(Node):
    name: str

    def __str__(self) -> str:
        return self.name


class Keyword(Named):
    """`i`, `firste`, `nexte` or `others`."""


class Factor(Named):
    """Any other name that is not a shortcut."""


@dataclass(frozen=True, eq=False)
class Individual(Node):
    items: tuple[Item, ...]

    def __str__(self) -> str:
        return "xind" + _list(self.items)


@dataclass(frozen=True, eq=False)
class Shortcut(Named):
    operand: Node


@dataclass(frozen=True, eq=False)
class Selection(Node):
    operand: Node
    items: tuple[Item, ...]

    def __str__(self) -> str:
        return enclosed(self.operand) + _list(self.items)


@dataclass(frozen=True, eq=False)
class Times(Node):
    """`operand*x(items)`; the place is that of the x."""

    operand: Node
    items: tuple[Item, ...]

    def __str__(self) -> str:
        return f"{enclosed(self.operand)}*x{_list(self.items)}"


@dataclass(frozen=True, eq=False)
class Operation(Node):
    """Two or more operands joined by `+`, `&` or `.`."""

    operator: str
    operands: tuple[Node, ...]

    def __str__(self) -> str:
        return self.operator.join(
            [f"[{node}]" if isinstance(node, Operation) else str(node) for node in self.operands]
        )


Shortcuts = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Sentence:
    """A sentence that `parse` has read. `factors` are those that a table of cells must have.

    >>> from formula_grammar import parse
    >>> sentence = parse("time+g.xind(mass)")
    >>> sentence.text, sorted(sentence.factors), sentence.uses_individual_covariates
    ('time+g.xind(mass)', ['g', 't'], True)
    """

    text: str
    factors: frozenset[str] = field(repr=False)
    uses_individual_covariates: bool = field(repr=False)
    _shortcuts: Shortcuts = field(repr=False)
    _body: Node | None = field(repr=False, compare=False)  # all but a final `others`
    _has_others: bool = field(repr=False)

    def __str__(self) -> str:
        return self.text


def walk(root: Node) -> Iterator[Node]:
    """Every node, in reading order."""
    stack = [root]
    while stack:
        node = stack.pop()
        yield node
        if isinstance(node, Operation):
            stack.extend(reversed(node.operands))
        elif isinstance(node, Shortcut | Selection | Times):
            stack.append(node.operand)


def enclosed(node: Node) -> str:
    """The node's text, safe to follow with a list or `*x`."""
    return f"[{node}]" if isinstance(node, Operation | Times | Individual) else str(node)


def quoted(name: str) -> str:
    if name[:1].isalpha() and name.replace("_", "").isalnum():
        return name
    return f"'{name}'" if '"' in name else f'"{name}"'


def _list(items: tuple[Item, ...]) -> str:
    return f"({','.join(map(str, items))})" if items else ""
