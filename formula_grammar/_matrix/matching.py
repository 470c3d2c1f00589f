"""Which value of a covariate belongs to each entry of `A*x`: by label where it can be, else by position."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from formula_grammar._covariate import Covariate, Label, spelt
from formula_grammar._errors import SentenceError, listed
from formula_grammar._matrix.block import Block
from formula_grammar._matrix.covariates import Key
from formula_grammar._matrix.table import Table
from formula_grammar._tree import Factor, Times, enclosed, walk

Elements = Int[np.ndarray, " entry"]  # positions among the covariate's values, flattened


class Match(NamedTuple):
    elements: Elements
    by_label: bool = False
    in_time: bool = False  # the labels are those of occasions
    note: str = ""


class Matcher:
    def __init__(
        self, covariate: Covariate | None, key: Key, node: Times, block: Block, table: Table
    ) -> None:
        self.key, self.node, self.block, self.table = key, node, block, table
        if covariate is None:
            raise self.error("must be a flat list of numbers, a matrix by group and time, or a labelled one")
        self.values, self.labels, self.operand = covariate.values, covariate.labels, enclosed(node.operand)
        self.named = [one.name for one in walk(node.operand) if isinstance(one, Factor)]
        self.time = next((name for name in ("t", "c") if name in self.named), None)

    def error(self, fault: str) -> SentenceError:
        return self.node.place.error(f"covariate {self.key!r} {fault}")

    def match(self) -> Match:
        found = self.labelled() if self.labels else Match(self.plain())
        # Values under labels that no cell has are never looked at.
        used = np.unique(found.elements) if found.by_label or self.values.ndim > 1 else slice(None)
        if (bad := np.arange(self.values.size)[used][~np.isfinite(self.values.ravel()[used])]).size:
            which = (
                f"the value for {', '.join(self.labels[bad[0]])}" if self.labels else f"value {bad[0] + 1}"
            )
            raise self.node.place.error(f"{which} of covariate {self.key!r} is missing or infinite")
        return found

    def levels(self, factor: str) -> Elements:
        return self.table.codes[factor][self.block.entries.row] - 1

    def names(self, factor: str) -> list[str]:
        return [spelt(label) for label in self.table.labels.get(factor, ())]

    def plain(self, advice: str = "") -> Elements:
        if self.values.ndim == 1:
            if len(self.values) != self.block.width:
                raise self.error(
                    f"has {len(self.values)} values, but needs {self.block.width}: "
                    f"one for each column of {self.operand}{advice}"
                )
            return self.block.entries.column
        if self.time is None or "g" not in self.table.codes:
            raise self.error("must be a flat list of numbers here; a matrix by group and time needs [g.t]*x")
        if self.values.shape != (shape := (self.table.counts["g"], self.table.counts[self.time])):
            raise self.error(
                f"has shape {self.values.shape}, but needs {shape}: a row for each group, and a column for "
                f"each level of {self.time}"
            )
        return self.levels("g") * shape[1] + self.levels(self.time)

    def labelled(self) -> Match:
        parts = [set(part) for part in zip(*self.labels, strict=True)]
        if self.time is None:  # of groups or states, whose labels count only if they are exactly these
            name = self.named[0] if len(self.named) == 1 else ""
            if len(parts) == 1 and parts[0] == set(self.names(name)) and name != "a":
                return Match(self.look_up([name]), True)
            return Match(self.plain())
        times = self.names(self.time)
        if not times:
            return Match(self.plain())
        shared = [len(part.intersection(times)) for part in parts]
        if not any(shared) or self.are_positions():
            own, ours = _span([", ".join(key) for key in self.labels]), _span(times)
            why = f"its labels ({own}) are not those of the occasions ({ours})"
            advice = "To match by label, label the data's occasions, with occasions= or --occasions"
            note = f"The covariate {self.key!r} goes by position, as {why}. {advice}."
            return Match(self.plain(f". It goes by position, as {why}. {advice}"), note=note)
        if len(parts) == 1:
            return Match(self.look_up([self.time]), True, True)
        if len(parts) > 2 or "g" not in self.table.codes:
            raise self.error("has labels of several parts. Those of a group and a time serve [g.t]*x")
        groups = set(self.names("g"))
        is_turned = shared[0] + len(parts[1] & groups) > shared[1] + len(parts[0] & groups)
        return Match(self.look_up([self.time, "g"] if is_turned else ["g", self.time]), True, True)

    def are_positions(self) -> bool:
        """Labels 1, 2, ... that number the columns, where those are not the occasions 1, 2, ..."""
        assert self.time
        if list(self.labels) != [(str(n + 1),) for n in range(self.block.width)]:
            return False
        times = np.array(self.names(self.time))[self.levels(self.time)]
        return bool(np.any(times != (self.block.entries.column + 1).astype(str)))

    def look_up(self, factors: list[str]) -> Elements:
        levels, inverse = np.unique([self.levels(name) for name in factors], axis=1, return_inverse=True)
        names = [self.names(name) for name in factors]
        wanted: list[Label] = [
            tuple(own[level] for own, level in zip(names, cell, strict=True)) for cell in levels.T
        ]
        place, inverse = {key: n for n, key in enumerate(self.labels)}, inverse.ravel()
        if missing := [" at ".join(key) for key in wanted if key not in place]:
            raise self.error(
                f"matches the data's labels only in part: it has no value for {listed(missing)}. An interval "
                "takes the value of the occasion that starts it, and capture that of its own occasion. "
                "To go by position, give a plain list"
            )
        if twice := [key for key in wanted if self.labels.count(key) > 1]:
            column = self.block.entries.column
            if len(self.labels) == self.block.width and all(
                self.labels[at] == wanted[n] for at, n in set(zip(column, inverse, strict=True))
            ):
                return column  # such as the years of one group and then of the next, each in its place
            raise self.error(f"has several values for {' at '.join(twice[0])}")
        return np.array([place[key] for key in wanted], np.intp)[inverse]


def _span(labels: list[str]) -> str:
    return f"{labels[0]} to {labels[-1]}" if len(labels) > 1 else labels[0]
