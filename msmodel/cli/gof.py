"""`msmodel gof`: the tests of fit, without fitting a model."""

from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from msmodel.cli import journal
from msmodel.cli.options import decodes_arguments
from msmodel.cli.output import Json, console, print_advice, print_json, tell
from msmodel.cli.reading import DataFile, reads_data
from msmodel.errors import MsmodelError

if TYPE_CHECKING:
    from msmodel.data import Data, MArray

_MIXTURES = {"JMV", "M", "M.ITEC", "M.LTEC"}
_POOLABLE = {"JMV", "3G", "WBWA"}


# Typer takes a Literal only from 0.19.
class Depth(StrEnum):
    SUMMARY = "summary"
    COMPONENTS = "components"
    TABLES = "tables"
    FULL = "full"


class Merging(StrEnum):
    SMALLEST = "smallest"
    HERE_ELSEWHERE = "here-elsewhere"
    NONE = "none"


Tests = Annotated[
    str | None,
    typer.Option(
        metavar="A,B",
        help="Among 3.SR, 3.Sm, 2.CT, 2.CL, 3G.SR, WBWA, 3G.Sm, M.ITEC, M.LTEC, 3G, M, CJS and JMV. "
        "By default CJS for one state, and JMV for several.",
    ),
]
Detail = Annotated[
    Depth,
    typer.Option(help="Add each component, then its table as tested, then its raw and expected tables."),
]
Group = Annotated[
    str | None, typer.Option(metavar="NAME", help="Test one group, by label or else by number.")
]
PoolGroups = Annotated[bool, typer.Option("--pool-groups", help="Test all the groups as one.")]
Pooling = Annotated[Merging, typer.Option(help="How 3G and WBWA merge sparse lines.")]
Threshold = Annotated[float, typer.Option(help="The expected count below which a cell is low.")]
Bootstrap = Annotated[
    int, typer.Option(metavar="N", min=0, help="Replicates for a bootstrap p of M, M.ITEC and M.LTEC.")
]
Heterogeneity = Annotated[bool, typer.Option("--heterogeneity", help="Add the tests of unequal capture.")]
Closed = Annotated[bool, typer.Option("--closed", help="Add them in their form for a closed population.")]
Emigration = Annotated[
    bool, typer.Option("--emigration", help="With dead recoveries, allow for animals that leave for good.")
]
Seed = Annotated[
    int, typer.Option(min=0, help="The seed of the calibration, the bootstrap and permutation tests.")
]


@decodes_arguments
@reads_data()
def gof_command(
    file: DataFile,
    tests: Tests = None,
    detail: Detail = Depth.SUMMARY,
    group: Group = None,
    pool_groups: PoolGroups = False,
    pooling: Pooling = Merging.SMALLEST,
    threshold: Threshold = 2.0,
    bootstrap: Bootstrap = 0,
    heterogeneity: Heterogeneity = False,
    closed: Closed = False,
    emigration: Emigration = False,
    seed: Seed = 0,
    table: journal.TableFiles = None,
    as_json: Json = False,
) -> None:
    """Test the fit of the CJS or the JMV model, component by component."""
    import gof
    from msmodel.report.advice import advice_on
    from msmodel.report.advice.steps import as_command, spelt

    if group is not None and pool_groups:
        raise MsmodelError("give --group or --pool-groups, not both")
    files = journal.requests(table, ["tests", "directional", *["heterogeneity"] * (heterogeneity or closed)])
    data = _chosen_groups(file.load(), group, pool_groups)
    names = (("JMV" if data.n_states > 1 else "CJS") if tests is None else tests).replace(",", " ").split()
    asked = {name.upper() for name in names}
    if asked & _MIXTURES and data.n_states > 1:
        # Only the mixtures need JAX, and this gives them its cache of compiled code.
        import msmodel._runtime  # noqa: F401

    try:
        suite = gof.run(
            data,
            tests=names,
            threshold=threshold,
            pooling=pooling.value,
            bootstrap=bootstrap,
            seed=seed,
            emigration=emigration,
        )
        unequal = gof.heterogeneity(data, closed=closed, seed=seed) if heterogeneity or closed else None
    except gof.InputError as error:
        raise MsmodelError(str(error)) from error
    if bootstrap and not asked & _MIXTURES:
        tell("note: --bootstrap applies only to M, M.ITEC and M.LTEC, which were not run")
    if pooling != Merging.SMALLEST and not asked & _POOLABLE:
        tell("note: --pooling applies only to 3G and WBWA, which were not run")
    if emigration and not data.deaths:
        tell("note: --emigration applies only to data with deaths; declare them with --dead")
    lines = advice_on(suite, unequal) if suite.model else []
    if lines and group is not None:
        lines.append("These steps fit the whole file; to fit that group alone, use Data.extract_groups.")
    advice = spelt(lines, partial(as_command, str(file.path), file.options))

    if as_json:
        result = {"data": data.to_dict(), **suite.to_dict(detail.value), "advice": advice}
        print_json(result if unequal is None else result | {"heterogeneity": unequal.to_dict(detail.value)})
    else:
        out = console()
        if advice:
            print_advice("Verdict, and what to do next", advice)
            out.print()
        out.print(suite.report(detail.value))
        if unequal is not None:
            out.print("", unequal.report(detail.value))
    journal.write(files, [suite, unequal])


def _chosen_groups(data: "Data | MArray", group: str | None, pool: bool) -> "Data | MArray":
    if group is None and not pool:
        return data
    if group is None:
        chosen = data.pool_groups()
    else:
        # A label wins over a number, or "1" would pick the first of groups labelled 0 and 1.
        chosen = data.extract_groups(data.groups.index(group) + 1 if group in data.groups else group)
    tell(f"note: testing group {', '.join(map(repr, chosen.groups))}")
    for notice in chosen.notices[len(data.notices) :]:
        tell(f"note: {notice}")
    return chosen
