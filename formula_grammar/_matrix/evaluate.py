"""From a term tree and a table of cells to a block of columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool

from formula_grammar._covariate import Covariate
from formula_grammar._errors import Place, SentenceError, listed, suggestion
from formula_grammar._limits import MAX_COLUMNS, MAX_ENTRIES, MAX_LAYERS, MAX_WORK
from formula_grammar._matrix.block import (
    Block,
    chained,
    count_pairs,
    crossed,
    merged,
    ones,
    pooled,
    side_by_side,
    weighted,
)
from formula_grammar._matrix.covariates import Key, choose, written
from formula_grammar._matrix.intercept import added, with_unit
from formula_grammar._matrix.matching import Match, Matcher
from formula_grammar._matrix.table import Table
from formula_grammar._tree import (
    FACTORS,
    KEYWORDS,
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
    Times,
    enclosed,
    walk,
)

Mask = Bool[np.ndarray, "cell"]
_COLUMN_COST = 30  # naming a column takes about as long as handling this many entries


@dataclass(frozen=True, eq=False)
class Scope:
    """What the names of a sentence can refer to, beyond the factors."""

    covariates: dict[Key, Covariate | None]
    individual: tuple[str, ...]
    shortcuts: tuple[str, ...]
    first_encounter: bool


class Evaluator:
    """Reads sentences over one table, and records the layers and covariates that they use.

    `others` gives that word its cells, for reading a fixed term apart from the sum that it stands in.
    """

    def __init__(self, table: Table, scope: Scope, others: Mask | None = None) -> None:
        self.others = others
        self.table = table
        self.scope = scope
        self.layers: dict[tuple[str, ...], int] = {(): 0}
        self.used: dict[Key, list[Match]] = {}
        self.work = 0

    def sentence(self, sentence: Sentence) -> Block:
        """All the columns. A final `others` stands outside the intercept rule."""
        blocks = [self.block(sentence._body)] if sentence._body else []
        if sentence._has_others:
            blocks.append(self.rest(blocks[0].covered(self.table.size) if blocks else False))
        return side_by_side(blocks)

    def rest(self, covered: Mask | bool) -> Block:
        left = ~np.broadcast_to(covered, self.table.size) if self.others is None else self.others
        return Block.of(["others"], ones(np.flatnonzero(left)), True)

    def block(self, node: Node, covered: Mask | bool = False) -> Block:
        """`covered` has the cells of the earlier terms of the sum that the node stands in."""
        match node:
            case Keyword(name="others"):
                block = self.rest(covered)
            case Keyword():
                block = self.keyword(node)
            case Factor():
                block = self.factor(node)
            case Random():
                raise _misplaced(node)
            case Individual():
                block = self.individual(node)
            case Shortcut():
                block = self.shortcut(node, covered)
            case Selection():
                block = self.selection(node)
            case Times():
                block = self.times(node)
            case Operation(operator="."):
                block = self.block(node.operands[0])
                for operand in node.operands[1:]:
                    block = self.product(block, self.block(operand), operand.place)
            case Operation():
                blocks = self.operands(node, covered)
                block = added(blocks, self.table.size) if node.operator == "+" else merged(blocks)
        return self.finished(block, node.place)

    def finished(self, block: Block, place: Place) -> Block:
        self.work += self.table.size + block.entries.size + _COLUMN_COST * block.width
        place.limit(self.work, MAX_WORK, "entries to work through")
        values = block.entries.value
        # Beyond this, sums and products with the coefficients would overflow.
        if not np.abs(values).max(initial=0) < 1e150:
            raise place.error("this term has values too large to work with; rescale its covariates")
        return with_unit(block, self.table.size)

    def keyword(self, node: Keyword) -> Block:
        if node.name == "i":
            return Block.of(["i"], ones(np.arange(self.table.size)), True)
        if not self.scope.first_encounter:
            raise node.place.error(
                f"{node.name} applies only to event steps that include the first encounter"
            )
        if "a" not in self.table.codes:
            raise node.place.error(f"{node.name} needs the factor a, which the cells do not have")
        age = self.table.codes["a"]
        return Block.of(
            [node.name], ones(np.flatnonzero(age == 1 if node.name == "firste" else age > 1)), True
        )

    def factor(self, node: Factor) -> Block:
        if classes := self.classes(node):
            return self.by_class(classes, node.place)
        if node.name not in self.table.codes:
            raise self.unknown(node)
        codes = self.table.codes[node.name]
        rows = np.flatnonzero(codes)
        names = [f"{node.name}({level + 1})" for level in range(self.table.counts[node.name])]
        return Block.of(names, ones(rows, codes[rows] - 1), True)

    def classes(self, node: Node) -> list[str]:
        """The individual covariates stage=small, stage=big, ... make `stage` a factor of animals."""
        if not isinstance(node, Factor) or node.name in self.table.counts:
            return []
        return [name for name in self.scope.individual if name.startswith(f"{node.name}=")]

    def by_class(self, names: list[str], place: Place) -> Block:
        """The first class is one less the others, so that aliasing sees that they make up the intercept."""
        _check_size(place, len(names), 2 * len(names) * self.table.size, 0)
        parts = [ones(rows := np.arange(self.table.size))]
        for column, name in enumerate(names[1:], 1):
            own = ones(rows, column, self.layer((name,), place))
            parts += [own, own._replace(column=0 * rows, value=-own.value)]
        return replace(Block.of(names, chained(parts), False), unit=np.ones(len(names), bool))

    def unknown(self, node: Factor) -> SentenceError:
        name, factors, scope = node.name, self.table.counts, self.scope
        if name in factors:
            return node.place.error(f"the cells have no column for the factor {name}")
        if name in FACTORS:
            return node.place.error(
                f"the factor {name} does not apply here; the factors are: {listed(factors)}"
            )
        if name == "ind":
            return _misplaced(node)
        if name in scope.individual:
            return node.place.error(
                f"{name!r} is an individual covariate: write xind({name}), after an intercept such as i+"
            )
        if name in scope.covariates:
            return node.place.error(f"{name!r} is a covariate: write it after its factor, as in t*x({name})")
        if name == "random":
            return node.place.error("a random effect names its columns, as in random(t) or random(t(2_5))")
        spellings = [long for long, short in SPELLINGS.items() if short in factors or short == "i"]
        hint = suggestion(name, [*KEYWORDS, *spellings, *factors, *scope.shortcuts])
        if name == "T":
            hint = " (time is t, and a trend is t*x with the values 1, 2, 3, ...)"
        shortcuts = f"; the shortcuts are: {listed(scope.shortcuts)}" if scope.shortcuts else ""
        return node.place.error(f"unknown name {name!r}{hint}; the factors are: {listed(factors)}{shortcuts}")

    def individual(self, node: Individual) -> Block:
        names = choose(node.items, self.scope.individual, "xind", node.place)
        _check_size(node.place, len(names), len(names) * self.table.size, 0)
        rows = np.arange(self.table.size)
        parts = [ones(rows, n, self.layer((str(name),), node.place)) for n, name in enumerate(names)]
        return Block.of([written("xind", name) for name in names], chained(parts), False)

    def layer(self, names: tuple[str, ...], place: Place) -> int:
        number = self.layers.setdefault(tuple(sorted(names)), len(self.layers))
        place.limit(len(self.layers), MAX_LAYERS, "products of individual covariates")
        return number

    def shortcut(self, node: Shortcut, covered: Mask | bool) -> Block:
        if node.name in self.table.counts:
            raise node.place.error(f"{node.name!r} is both a shortcut and a factor; rename the shortcut")
        block = self.block(node.operand, covered)
        # trueage(3) reads better than the chain of & that it stands for.
        names = [f"{node.name}({n})" if "&" in name else name for n, name in enumerate(block.names, 1)]
        return replace(block, names=names)

    def times(self, node: Times) -> Block:
        block, operand = self.block(node.operand), enclosed(node.operand)
        keys = choose(node.items, list(self.scope.covariates), "x", node.place)
        _check_size(node.place, len(keys), len(keys) * block.entries.size, len(keys) * len(operand))
        columns = []
        for key in keys:
            matcher = Matcher(self.scope.covariates[key], key, node, block, self.table)
            self.used.setdefault(key, []).append(found := matcher.match())
            values = matcher.values.ravel()[found.elements]
            with np.errstate(over="ignore"):
                columns.append(weighted(block, values, f"{operand}*{written('x', key)}"))
        return side_by_side(columns)

    def selection(self, node: Selection) -> Block:
        block, operand = self.block(node.operand), enclosed(node.operand)
        if classes := next(filter(None, map(self.classes, walk(node.operand))), None):
            raise node.place.error(
                f"a class of animals takes no list; for one class, write {written('xind', classes[-1])}"
            )
        for item in node.items:
            self.check_levels(item, node.operand, block.width)
        listed_levels = sum(len(run) for item in node.items for run in item.runs)
        _check_size(node.place, listed_levels, 0, len(node.items) * len(operand))
        pools: list[Sequence[int]] = []
        names = []
        for item in node.items:
            levels = sorted({level - 1 for run in item.runs for level in run})
            if item.each or len(levels) == 1:
                pools += [[level] for level in levels]
                names += [block.names[level] for level in levels]
            else:
                pools.append(levels)
                names.append(f"{operand}({item})")
        old = np.array([level for pool in pools for level in pool])
        new = np.repeat(np.arange(len(pools)), [len(pool) for pool in pools])
        _check_size(node.place, len(names), count_pairs(block.entries.column, old), sum(map(len, names)))
        return pooled(block, old, new, names)

    def check_levels(self, item: Item, operand: Node, width: int) -> None:
        labels = self.table.labels.get(operand.name, ()) if isinstance(operand, Factor) else ()
        noun = "level" if isinstance(operand, Factor) else "column"
        outside = [end for run in item.runs for end in (run[0], run[-1]) if not 1 <= end <= width]
        if item.label is not None:
            wrong, cause = item.label, f"{noun}s are given by number, not as {item.label!r}"
        elif outside:
            wrong, cause = str(outside[0]), f"{noun} {outside[0]} is out of range"
        else:
            return
        extent = {0: f"no {noun}s", 1: f"only {noun} 1"}.get(width, f"{noun}s 1 to {width}")
        hint = f", and {wrong} is the label of level {labels.index(wrong) + 1}" if wrong in labels else ""
        raise item.place.error(f"{cause}: {enclosed(operand)} has {extent}{hint}")

    def product(self, left: Block, right: Block, place: Place) -> Block:
        letters = _letters(left) * right.width + _letters(right) * left.width
        _check_size(
            place, left.width * right.width, count_pairs(left.entries.row, right.entries.row), letters
        )
        keys = list(self.layers)
        ours, theirs = (np.flatnonzero(np.bincount(side.entries.layer)) for side in (left, right))
        layer_of = np.zeros((ours.max(initial=0) + 1, theirs.max(initial=0) + 1), np.intp)
        for m in ours:
            layer_of[m, theirs] = [self.layer(keys[m] + keys[n], place) for n in theirs]
        return self.finished(crossed(left, right, layer_of), place)

    def operands(self, node: Operation, covered: Mask | bool) -> list[Block]:
        blocks, columns, entries, letters = [], 0, 0, 0
        for operand in node.operands:
            blocks.append(block := self.block(operand, covered if node.operator == "+" else False))
            covered = covered | block.covered(self.table.size)
            columns += block.width
            entries += block.entries.size
            letters += _letters(block)
            _check_size(operand.place, columns, entries, letters)
        return blocks


def _misplaced(node: Node) -> SentenceError:
    """Random terms that stand where they can are taken out before a sentence is evaluated."""
    return node.place.error(
        f"the random effect {node} is a term of a sum, as in i+{node}. It cannot be fixed, take a list, "
        "or be joined by & or * or to another random effect"
    )


def _letters(block: Block) -> int:
    return sum(map(len, block.names))


def _check_size(place: Place, columns: int, entries: int, letters: int) -> None:
    place.limit(columns, MAX_COLUMNS, "columns")
    place.limit(entries, MAX_ENTRIES, "non-zero entries")
    place.limit(letters, MAX_ENTRIES, "characters in the names of the columns")
