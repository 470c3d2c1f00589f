"""Whether a study is the one that was saved, and what of it cannot be checked."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from msmodel.model.functions.declaration import FunctionModel
from msmodel.simulation.scenario import Scenario
from msmodel.simulation.studies.reach import Reach
from msmodel.simulation.studies.store import Batch, Definition

_PARTS = {"scenarios": "scenario", "analyses": "analysis"}


class Functions:
    """The parts of a study that hold users' functions, each under a title such as "analysis 'own'"."""

    def __init__(self, scenarios: Mapping[str, Scenario], analyses: Mapping[str, object]) -> None:
        self._setting = next(iter(scenarios.values()))._truth.engine.layout.setting
        self._parts: dict[str, Sequence[object]] = {}
        for name, one in scenarios.items():
            given = [one.model, *one.covariates.values(), *one.individual.values()]
            if own := list(filter(_has_code, given)):
                self._parts[_title("scenarios", name)] = own
        for name, analysis in analyses.items():
            if any(map(_has_code, each := analysis if isinstance(analysis, tuple | list) else [analysis])):
                self._parts[_title("analyses", name)] = each
        self._reaches = self._reach()
        self.digests = {title: reach.digest for title, reach in self._reaches.items()}
        self.libraries = {k: v for reach in self._reaches.values() for k, v in reach.libraries.items()}

    def _reach(self) -> dict[str, Reach]:
        return {title: Reach(part, self._setting) for title, part in self._parts.items()}

    def drifted(self) -> dict[str, str]:
        """The digests that running has changed, as it does for a function with a cache or a counter."""
        return {
            title: now.digest for title, now in self._reach().items() if now.digest != self.digests[title]
        }

    def unchecked(self, saved: Definition) -> Iterator[str]:
        for title, reach in self._reaches.items():
            things = sorted(reach.unwatched)
            if "functions" not in saved and not reach.is_plain:
                things.insert(0, "the modules, objects and helpers that an earlier release did not record")
            things += [
                f"{name}, which was {was} and is {version}"
                for name, version in reach.libraries.items()
                if (was := saved.get("libraries", {}).get(name, version)) != version
            ]
            if things:
                yield (
                    f"the study resumed, but cannot check all of {title} for changes: "
                    f"{'; '.join(things[:6])}. If its results would differ now, start again with another file"
                )


def changes(
    ours: Definition,
    gives_again: Callable[[str, list[Batch]], bool],
    saved: Definition,
    batches: list[Batch],
) -> Iterator[str]:
    """`gives_again` has the last word on a scenario whose digest differs, given its name and batches."""
    for key in ("seed", "level"):
        if ours[key] != saved[key]:
            yield f"its {key} was {saved[key]}"
    for part in ("scenarios", "analyses"):
        now, then = ours[part], saved[part]
        for name in {**now, **then}:
            title, change = _title(part, name), f"{name!r} among its {part} is not the same"
            if name not in now or name not in then:
                yield change
                continue
            if "functions" in saved and title in {**ours["functions"], **saved["functions"]}:
                known = [saved["functions"].get(title)]
                known += [
                    batch["functions"][title] for batch in batches if title in batch.get("functions", ())
                ]
                if ours["functions"].get(title) not in known:
                    yield f"{change}, in its code or in a value that it reads"
                if part == "analyses":
                    continue
            if now[name] != then[name] and not (
                part == "scenarios" and gives_again(name, [one for one in batches if one["scenario"] == name])
            ):
                yield change


def _has_code(part: object) -> bool:
    # A distribution of SciPy's shows any change in what it draws for the first replicate.
    return isinstance(part, FunctionModel) or (callable(part) and not hasattr(part, "rvs"))


def _title(part: str, name: str) -> str:
    return f"{_PARTS[part]} {name!r}"
