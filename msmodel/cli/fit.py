"""`msmodel fit`: one model, or several compared."""

from contextlib import nullcontext
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer.models import OptionInfo

from msmodel._files import is_same, one_command, reserve_outputs
from msmodel.cli import journal, pages, tables
from msmodel.cli.options import Example, Seed, Starts, data_of, decodes_arguments
from msmodel.cli.output import Json, console, print_json, tell
from msmodel.cli.reading import DataFile, reads_data
from msmodel.errors import ModelError, MsmodelError
from msmodel_display import Report, Sheet


class Profiled(StrEnum):  # Typer takes a Literal only from 0.19
    BOUNDARY = "boundary"
    ALL = "all"


def _many(metavar: str, text: str) -> OptionInfo:
    return typer.Option(metavar=metavar, help=text, show_default=False, rich_help_panel="Model")


def _file(text: str) -> OptionInfo:
    return typer.Option(metavar="FILE", help=text, show_default=False, rich_help_panel="Files")


_MODELS = (
    "A TOML model file; E-SURGE's output, .def or .pat; or one of cjs, as, jmv, memory, transients, "
    "trap-dependence, heterogeneity, site-fidelity, recoveries, burnham, seber, accession, multievent and "
    "unobservable. "
    "By default cjs for one state, else as; with deaths burnham, or seber if none is recaptured alive."
)


@decodes_arguments
@reads_data(optional=True)
def fit_command(
    file: DataFile,
    model: Annotated[list[str] | None, _many("NAME", _MODELS)] = None,
    survival: Annotated[
        list[str] | None, _many("SENTENCE", "Such as f.t; by default fully dependent.")
    ] = None,
    movement: Annotated[list[str] | None, _many("SENTENCE", "Such as f.to.")] = None,
    capture: Annotated[list[str] | None, _many("SENTENCE", "Such as to+t.")] = None,
    sentence: Annotated[list[str] | None, _many("STEP=SENTENCE", "The sentence of any other step.")] = None,
    fix: Annotated[
        list[str] | None, _many("STEP:TERM=VALUE", 'Fix a term, such as "capture:t(5)=1".')
    ] = None,
    shortcuts: Annotated[Path | None, _many("FILE", "E-SURGE's file of shortcuts.")] = None,
    age_classes: Annotated[int | None, _many("N", "Make a(N) mean that age and older.")] = None,
    age_cuts: Annotated[str | None, _many("1,3", "The true ages at which ageclass is cut.")] = None,
    age_at_marking: Annotated[
        str | None, _many("AGES", "For trueage and ageclass: one age, or by group as young=0,adult=1.")
    ] = None,
    external: Annotated[
        Path | None, _many("FILE", "Covariates for t*x(NAME): a table with a column year, and perhaps group.")
    ] = None,
    example: Example = False,
    c_hat: Annotated[float, typer.Option(help="Inflate variances by ĉ, and compare by QAICc.")] = 1.0,
    level: Annotated[float, typer.Option(help="The level of the intervals.")] = 0.95,
    profile: Annotated[Profiled | None, typer.Option(help="Give these estimates profile intervals.")] = None,
    bootstrap: Annotated[
        int, typer.Option(metavar="N", min=0, help="Replicates for a bootstrap of the deviance.")
    ] = 0,
    average: Annotated[
        bool, typer.Option("--average", help="Average the estimates of several models.")
    ] = False,
    deviance: Annotated[
        bool, typer.Option("--deviance", help="Test each model between the smallest and the largest by F.")
    ] = False,
    seed: Seed = 0,
    starts: Starts = 16,
    start: Annotated[Path | None, _file("A saved fit to start from as well.")] = None,
    out: Annotated[Path | None, _file("Write the estimates as .csv, or the whole result as .json.")] = None,
    save: Annotated[Path | None, _file("Save the fit, for msmodel.load, --start or a study.")] = None,
    decode: Annotated[Path | None, _file("Write each animal's state probabilities as .csv or .json.")] = None,
    write_model: Annotated[
        Path | None, _file("Write the model as a TOML model file. Without data, do only that.")
    ] = None,
    report: pages.ReportFile = None,
    table: journal.TableFiles = None,
    figure: pages.FigureFiles = None,
    as_json: Json = False,
) -> None:
    """Fit a model. Repeat --model or a sentence to fit every combination; the best by AICc is then shown."""
    tables.check_format(out)
    tables.check_format(decode)
    reserve_outputs([out, decode, save, write_model, report])
    names = ["models", *["averages"] * average, "estimates", "coefficients", *["bootstrap"] * (bootstrap > 0)]
    names += [*["deviance"] * deviance, "deviations"]
    asked = journal.requests(table, names)
    figures = pages.requests(figure)
    wants_fit = file.path or example or out or save or decode or as_json or asked or report or figures
    only_writing = write_model and model and not wants_fit
    data = None if only_writing else data_of(file, example)

    from msmodel._progress import progress_bar
    from msmodel._runtime import briefly
    from msmodel.cli import deviance as anodev
    from msmodel.cli import models
    from msmodel.data import MArray
    from msmodel.inference.fitting import check_before_fitting, fit_problem, prepare
    from msmodel.inference.loading import load
    from msmodel.inference.selection import compare
    from msmodel.inference.showing.estimates import by_parameter
    from msmodel.inference.summary import doubts, has_slopes

    sentences = models.sentences_of(
        {"survival": survival, "movement": movement, "capture": capture}, sentence or ()
    )
    sources = model or ([] if data is None else [models.default_model(data, sentences)])
    covariates, ages = models.external_of(external, data), models.ages_of(age_cuts, age_at_marking)
    fixed = models.fixed_of(fix or ())
    changes = {"shortcuts": shortcuts, "fixed": fixed, "covariates": covariates, "age_classes": age_classes}
    chosen = [
        one for name in dict.fromkeys(sources) for one in models.models_of(name, sentences, ages, **changes)
    ]
    if write_model is not None:
        models.write(chosen, data, write_model)
    if data is None:
        return
    if average and len(chosen) == 1:
        raise MsmodelError("--average needs several models: repeat --model or a sentence")
    if len(chosen) == 1 and any(request.name == "models" for request in asked):
        raise MsmodelError("a table of models needs several: repeat --model or a sentence")
    # To name one file twice is to ask for a refit in place, so that file does not count as an input.
    with one_command() if start and save and is_same(start, save) else nullcontext():
        problems, first = [], None if start is None else load(start)
    for one in chosen:
        try:
            problems.append(prepare(one, data))
        except ModelError as error:
            raise ModelError(f"{one.name}: {error}" if len(sources) > 1 else str(error)) from error
    layouts = [problem.engine.layout for problem in problems]
    if external is not None:
        models.check_external(external, covariates, layouts)
    if decode is not None and (isinstance(data, MArray) or all(layout.effects for layout in layouts)):
        raise MsmodelError(f"--decode {decode} needs histories, and a model without random effects")
    if deviance:
        anodev.check(layouts)
    steps = [stage.name for one in layouts for stage in one.chain.stages if stage.width]
    pages.check_names(figures, [*steps, "diagram"])
    fits = []
    with (
        briefly(len(problems) < 50 and all(problem.is_light for problem in problems)),
        progress_bar("Fitting", len(problems) if len(problems) > 1 else None, None) as advance,
    ):
        check_before_fitting(problems)
        for problem in problems:
            fits.append(fit_problem(problem, seed, starts, start=first, c_hat=c_hat, level=level))
            advance(1)
    for doubt in (f"{one.model!r}: {doubt}" for one in fits for doubt in doubts(one)):
        tell(f"warning: {doubt}")

    comparison = compare(fits) if len(fits) > 1 else None
    best = comparison.best if comparison else fits[0]
    best = best.with_profiles(profile.value) if profile and best.converged else best
    tested = None
    if bootstrap:
        from msmodel.simulation.bootstrap import bootstrap_deviance

        tested = bootstrap_deviance(best, replicates=bootstrap, seed=seed)
    result = {"data": data.to_dict(), **best.to_dict()}
    for name, part in (("comparison", comparison), ("bootstrap", tested)):
        if part is not None:
            result[name] = part.to_dict()
    sheets = [one for part in (comparison, best, tested) if part is not None for one in part._sheets()]
    own = len(sheets)
    if imported := models.beside_esurge(fits):
        result["esurge"] = imported
    for row in imported:
        if notes := [note for note in row["notes"] if len(fits) > 1 or note not in best.notes]:
            sheets.append(Sheet(f"{row['model']}, from E-SURGE", notes=notes))
    try:
        f_tests, rows, shown_tests = anodev.analyse(fits) if deviance else ([], [], [])
        sheets += shown_tests
        beside = sheets[own:]
        averaged = comparison.average() if comparison and average else None
    except MsmodelError:
        console(stderr=as_json).print(Report(sheets))  # the fits are not lost
        raise
    if deviance:
        result["analysis_of_deviance"] = rows
    if comparison and averaged is not None:
        result["averaged"] = averaged.to_dict("records")
        sheets += by_parameter("Model-averaged estimates", level, comparison._averages())

    if as_json:
        print_json(result)
    else:
        console().print(Report(sheets))
    if out is not None:
        tables.write_table(out, best.estimates if averaged is None else averaged, result)
    if save is not None:
        best.save(save)
        tell(f"wrote {save}")
    if decode is not None:
        decoded = best.decode()
        states = decoded.probabilities.add_prefix("P(").add_suffix(")")
        tables.write_table(
            decode, states.assign(path=decoded.paths.stack().dropna().to_numpy()).reset_index()
        )
    if not has_slopes(best):
        names.remove("coefficients")
    journal.write(asked, [comparison, best, tested, f_tests or None], names)
    shown = (
        replace(comparison, fits=(best, *comparison.fits[1:])) if comparison else best
    )  # with its profiles
    pages.write(shown, report, figures, average=average, bootstrap=tested, sheets=beside)
