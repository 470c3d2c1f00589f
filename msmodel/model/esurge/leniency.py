"""Two things that E-SURGE lets pass and a `Model` does not. Neither changes the likelihood."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

from msmodel.model.declaration import Model
from msmodel.model.esurge.imported import Imported
from msmodel.model.esurge.source import SourceStep
from msmodel.model.setting import Study, setting_of

WORD = re.compile(r"[^\W\d_]\w*")
_LIST = re.compile(r"\b(t|time|c|cohort|a|age)\s*[({]([\d\s,:_-]+)[)}]")


def fill_unreached_rows(steps: Sequence[SourceStep]) -> list[str]:
    """Give a complement to each row of dashes that no animal can reach, and return a note for each."""
    reached: dict[int, set[int]] = {position: set() for position in range(len(steps))}

    def through(chain: str, rows: set[int]) -> set[int]:
        for position, step in enumerate(steps):
            if step.chain == chain:
                reached[position] |= rows
                used = [cells for row, cells in enumerate(step.pattern) if row in rows]
                rows = {column for cells in used for column, cell in enumerate(cells) if cell != "-"}
        return rows

    states = through("initial", set(range(max(len(step.pattern) for step in steps))))
    while new_states := through("transitions", states) - states:
        states |= new_states
    through("events", states)

    notes = []
    for position, step in enumerate(steps):
        for row, cells in enumerate(step.pattern):
            if set(cells) == {"-"} and row not in reached[position]:
                cells[0 if step.chain == "events" else -1] = "*"  # not seen, or dead
                notes.append(f"Row {row + 1} of step {step.label} has only dashes, and no animal reaches it.")
    return notes


def for_intervals(shortcuts: Mapping[str, str], n_occasions: int, age_classes: int | None) -> dict[str, str]:
    """The shortcuts without the last level of time, cohort and age, which events have and intervals lack."""

    def shortened(found: re.Match[str]) -> str:
        last = min(age_classes + 1, n_occasions) if age_classes and found[1][0] == "a" else n_occasions
        listed = re.sub(r"\s*([:_-])\s*", r"\1", found[2])
        if max(map(int, re.findall(r"\d+", listed)), default=0) != last:
            return found[0]
        listed = re.sub(rf"(?<![\d:_-]){last}(?:[:_-]{last})?(?![\d:_-])", "", listed)
        listed = re.sub(rf"(?<=[:_-]){last}(?!\d)", str(last - 1), listed)
        items = [" ".join(item.split()) for item in listed.split(",") if item.strip()]
        return f"{found[1]}({','.join(items)})" if items else found[0]

    return {name: _LIST.sub(shortened, text) for name, text in shortcuts.items()}


def used_shortcuts(shortcuts: Mapping[str, str], phrases: Sequence[str]) -> dict[str, str]:
    """The shortcuts that the phrases use, directly or through other shortcuts."""
    used: dict[str, str] = {}
    texts = list(phrases)
    while texts:
        for word in WORD.findall(texts.pop(0)):
            if word in shortcuts and word not in used:
                used[word] = shortcuts[word]
                texts.append(shortcuts[word])
    return used


@dataclass(frozen=True, eq=False, repr=False)
class WithSharedShortcuts(Imported):
    """An imported model whose shortcuts may serve both the K occasions and the K−1 intervals."""

    def on(self, study: Study) -> Model:
        super().on(study)
        used = used_shortcuts(self.shortcuts, [step.sentence or "" for step in self.transitions])
        shortened = for_intervals(used, len(setting_of(study).occasions), self.age_classes)
        changed = [name for name in used if shortened[name] != used[name]]
        if not changed:
            return self
        # Events still need the whole lists, so the transitions get shortcuts of their own.
        twins = {name: f"{name}_intervals" for name in used}

        def renamed(text: str) -> str:
            return WORD.sub(lambda word: twins.get(word[0], word[0]), text)

        model = replace(
            self,
            shortcuts={**self.shortcuts, **{twins[name]: renamed(shortened[name]) for name in used}},
            transitions=[
                replace(
                    step,
                    sentence=step.sentence and renamed(step.sentence),
                    fixed={renamed(term): value for term, value in step.fixed.items()},
                )
                for step in self.transitions
            ],
        )
        from_file = {field.name for field in fields(Imported)} - {field.name for field in fields(Model)}
        notes = [
            f"The shortcut {name} lists a level that only events have, so in transitions it is "
            f"{twins[name]}, which is {shortened[name]}."
            for name in changed
        ]
        vars(model).update({name: getattr(self, name) for name in from_file}, _notes=(*self._notes, *notes))
        return model
