"""`msmodel convert`: check a file, transform it and save it in another format."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.models import OptionInfo

from msmodel._files import check_target
from msmodel.cli.options import decodes_arguments
from msmodel.cli.output import Json, print_json, tell
from msmodel.cli.reading import DataFile, reads_data
from msmodel.errors import DataError

if TYPE_CHECKING:
    from msmodel.data import Data, MArray

_PANEL = "Transforming, in this order"
_SPLITS = {
    "trap": "split_trap_dependence",
    "trap-age": "split_trap_dependence_by_age",
    "fletcher": "split_fletcher",
    "cohort": None,  # last of all, since it gives several data sets
}
_LAYOUTS = {"histories": "history_layout", "individuals": "individual_layout"}


def _step(text: str, metavar: str | None = None, *flags: str) -> OptionInfo:
    return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel=_PANEL, show_default=False)


@decodes_arguments
@reads_data()
def convert(
    file: DataFile,
    out: Annotated[Path | None, typer.Option(metavar="PATH", help="The file to write.")] = None,
    to: Annotated[
        str | None,
        typer.Option(
            metavar="FORMAT",
            help="mark, release, biomeco, headed, csv, surge or marray. Printed, if there is no --out.",
        ),
    ] = None,
    overwrite_input: Annotated[
        bool, typer.Option("--overwrite-input", help="Allow --out to replace FILE.")
    ] = False,
    extract_groups: Annotated[str | None, _step("Keep these groups, as in 1:3.", "LIST")] = None,
    drop_groups: Annotated[str | None, _step("Leave these groups out.", "LIST")] = None,
    merge_groups: Annotated[str | None, _step('Make new groups, as in "{1 2}; {3}".', "LISTS")] = None,
    pool_groups: Annotated[bool, _step("Make all groups one.", None, "--pool-groups")] = False,
    recode_states: Annotated[str | None, _step("Change states, as in 2=3,3=2.", "OLD=NEW")] = None,
    select_occasions: Annotated[str | None, _step("Keep these occasions, as in 2:6.", "LIST")] = None,
    suppress_first_encounter: Annotated[
        bool, _step("Turn each first sighting into 0.", None, "--suppress-first-encounter")
    ] = False,
    gather_occasions: Annotated[int | None, _step("Count the sightings in every N occasions.", "N")] = None,
    collapse_states: Annotated[bool, _step("Make all states one.", None, "--collapse-states")] = False,
    reverse_time: Annotated[bool, _step("Read each history backwards.", None, "--reverse-time")] = False,
    split: Annotated[str | None, _step("trap, trap-age, fletcher or cohort.", "KIND")] = None,
    clean: Annotated[bool, _step("Drop histories that no animal has.", None, "--clean")] = False,
    layout: Annotated[str | None, _step("One row for each of: histories, individuals.", "KIND")] = None,
    as_json: Json = False,
) -> None:
    """Show what a file holds, transform it, and save it in another format."""
    from msmodel.data import writing

    if sum(map(bool, [extract_groups, drop_groups, merge_groups])) > 1:
        raise DataError(
            "give one of --extract-groups, --drop-groups and --merge-groups: each renumbers the groups"
        )
    if to and as_json and not out:
        raise DataError("with --json, give --out for the converted data")
    if out:
        check_target(out)
    steps: list[tuple[str | None, str | int | None]] = [
        ("extract_groups", extract_groups),
        ("drop_groups", drop_groups),
        ("pool_groups", merge_groups),
        ("pool_groups", pool_groups),
        ("recode_states", recode_states),
        ("select_occasions", select_occasions),
        ("suppress_first_encounter", suppress_first_encounter),
        ("gather_occasions", gather_occasions),
        ("collapse_states", collapse_states),
        ("reverse_time", reverse_time),
        (_method(_SPLITS, split, "--split"), True),
        ("clean", clean),
        (_method(_LAYOUTS, layout, "--layout"), True),
    ]
    data = original = file.load()
    for method, value in steps:
        if method and value is not None and value is not False:
            data = _apply(data, method, value)
    if data is not original:
        tell("now " + data.summary().removeprefix(f"{data.source}: "))
    parts = _cohorts(data) if split == "cohort" else {"": data}

    notes = list(data.notices[len(original.notices) :])
    texts: dict[str, str] = {}
    if out or to:
        form = writing.choose_format(data, out, to)
        for ending, part in parts.items():
            texts |= {ending + group: text for group, text in writing.render(part, form, notes).items()}
    written = writing.save(texts, out, original._origin, overwrite_input) if out else []
    for line in [*(f"note: {note}" for note in dict.fromkeys(notes)), *(f"wrote {path}" for path in written)]:
        tell(line)
    if as_json:
        print_json({"data": data.to_dict(), "files": list(map(str, written))})
    elif not out:
        _show(texts or {ending: f"{part!r}\n" for ending, part in parts.items()}, files=bool(texts))


def _method(choices: Mapping[str, str | None], given: str | None, flag: str) -> str | None:
    if given is not None and given not in choices:
        raise DataError(f"{flag} must be one of {', '.join(choices)}, not {given!r}")
    return choices.get(given or "")


def _apply(data: "Data | MArray", method: str, value: str | int) -> Any:
    if not hasattr(data, method):
        raise DataError(f"{data.source} is an m-array, and {method.replace('_', ' ')} needs histories")
    transform = getattr(data, method)
    return transform() if value is True else transform(value)


def _cohorts(data: "Data | MArray") -> dict[str, "Data | MArray"]:
    cohorts = _apply(data, "split_by_cohort", True)
    if not cohorts:
        raise DataError("no animal was seen again, so there is no cohort to write")
    left = getattr(data, "n_animals", 0) - sum(part.n_animals for part in cohorts.values())
    tell(f"note: the cohorts leave out the animals that were not seen again ({left:,})")
    return {str(data.occasions.index(label) + 1): part for label, part in cohorts.items()}


def _show(texts: dict[str, str], files: bool) -> None:
    if files and len(texts) > 1:
        raise DataError(f"this makes {len(texts)} files; give --out")
    # As bytes, so that a redirected file keeps its own line ends.
    sys.stdout.buffer.write("\n".join(texts.values()).encode(errors="backslashreplace"))
    sys.stdout.buffer.flush()
