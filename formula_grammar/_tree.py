"""The term tree: what a sentence says, with its shortcuts written out."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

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
class Random(Node):
    operand: Node

    def __str__(self) -> str:
        return f"random({self.operand})"


@dataclass(frozen=True, eq=False)
class Operation(Node):
    """Operands joined by `+`, `&` or `.`: two or more, but for `[others]`, which is a sum of one."""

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

    @property
    def _nodes(self) -> list[Node]:
        return list(walk(self._body)) if self._body else []

    @property
    def _has_inner_others(self) -> bool:
        """Whether there is an `others` besides a final one."""
        return any(map(is_others, self._nodes))

    @property
    def _oldest_age(self) -> int:
        """The highest level in any list after `a`, or 0."""
        lists = [
            node.items
            for node in self._nodes
            if isinstance(node, Selection) and isinstance(node.operand, Factor) and node.operand.name == "a"
        ]
        return max((run[-1] for items in lists for item in items for run in item.runs), default=0)

    @property
    def _counts_products(self) -> bool:
        """Whether the model depends on which side of a dot changes fastest, through `&`, `*x` or a list."""
        return any(
            isinstance(inner, Operation) and inner.operator == "." and sum(map(_is_wide, inner.operands)) > 1
            for node in self._nodes
            if isinstance(node, Selection | Times) or (isinstance(node, Operation) and node.operator == "&")
            for inner in walk(node)
        )

    @property
    def _mirrored(self) -> str:
        """The text with no shortcuts and each product turned round, so that its left side changes fastest."""
        terms = [str(_turned(self._body))] if self._body else []
        return "+".join(terms + ["others"] * self._has_others)


def is_others(node: Node) -> bool:
    return isinstance(node, Keyword) and node.name == "others"


def _is_wide(node: Node) -> bool:
    """Whether the node may have several columns."""
    if isinstance(node, Selection | Times | Individual):
        return len(node.items) > 1 or any(item.each for item in node.items)
    if isinstance(node, Operation):
        return node.operator == "+" or any(map(_is_wide, node.operands))
    return _is_wide(node.operand) if isinstance(node, Shortcut) else isinstance(node, Factor)


def _turned(node: Node) -> Node:
    if isinstance(node, Shortcut):
        return _turned(node.operand)
    if isinstance(node, Operation):
        operands = tuple(map(_turned, node.operands))
        return replace(node, operands=operands[::-1] if node.operator == "." else operands)
    if isinstance(node, Selection | Times | Random):
        return replace(node, operand=_turned(node.operand))
    return node


def walk(root: Node) -> Iterator[Node]:
    """Every node, in reading order."""
    stack = [root]
    while stack:
        node = stack.pop()
        yield node
        if isinstance(node, Operation):
            stack.extend(reversed(node.operands))
        elif isinstance(node, Shortcut | Selection | Times | Random):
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
