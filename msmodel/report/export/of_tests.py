"""The tables of tests of fit."""

from collections.abc import Sequence

from gof import Association, Result, Suite
from msmodel.report.export.table import Cell, Table, if_any, numbers, p_values

_CALIBRATED = "The calibrated p comes from tables drawn under the model, and holds on sparse data too."


def of_suite(suite: Suite) -> Table:
    notes = []
    if suite.c_hat is not None:
        calibrated = (
            "" if suite.calibrated_c_hat is None else f", and {suite.calibrated_c_hat:.3f} calibrated"
        )
        notes.append(f"ĉ = {suite.c_hat:.3f} as χ²/df{calibrated}.")
    title = f"Tests of fit of the {suite.model} model" if suite.model else "Tests of fit"
    return tests(list(suite.tests.values()), title, notes)


def tests(results: Sequence[Result], title: str = "Tests of fit", notes: Sequence[str] = ()) -> Table:
    calibrated = if_any({"Calibrated p": p_values(test.calibrated_p for test in results)})
    columns: dict[str, Sequence[Cell]] = {
        "Test": [test.name for test in results],
        # A statistic without df is 0 only so that it adds up.
        "χ²": numbers((test.statistic if test.df else None for test in results), 2),
        "df": [test.df for test in results],
        "p": p_values(test.p_value for test in results),
        **calibrated,
        **if_any({"Bootstrap p": p_values(test.bootstrap_p for test in results)}),
        **if_any({"Status": [_status(test) for test in results]}),
    }
    return Table("tests", title, columns, [*notes, *[_CALIBRATED] * len(calibrated), *_notes(results)])


def _status(test: Result) -> str | None:
    return "not converged" if not test.converged else None if test.df else "not testable"


def directional(results: Sequence[Result]) -> Table:
    found = {test.name: test.directional for test in results if test.directional is not None}
    columns: dict[str, Sequence[Cell]] = {
        "Test": list(found),
        "Positive z means": [test.positive for test in found.values()],
        "z": numbers((test.z for test in found.values()), 2),
        "Two-sided p": p_values(test.p_value for test in found.values()),
        "Calibrated p": p_values(test.calibrated_p for test in found.values()),
    }
    return Table("directional", "Directional tests", columns, [_CALIBRATED])


def heterogeneity(associations: Sequence[Association], others: Sequence[Result] = ()) -> Table:
    blank = [None] * len(associations)
    every: list[Association | Result] = [*associations, *others]
    columns: dict[str, Sequence[Cell]] = {
        "Test": [*(f"Positive association, {test.name}" for test in associations), *(t.name for t in others)],
        "γ": numbers((test.gamma if isinstance(test, Association) else None for test in every), 3),
        "z": numbers((test.statistic if isinstance(test, Association) else None for test in every), 2),
        **if_any({"χ²": numbers([*blank, *(test.statistic if test.df else None for test in others)], 2)}),
        **if_any({"df": [test.df for test in every]}),
        "p": p_values(test.p_value for test in every),
        **if_any({"Calibrated p": p_values([*blank, *(test.calibrated_p for test in others)])}),
        **if_any({"Method": [*(test.method for test in associations), *map(_status, others)]}),
    }
    notes = ["The p of positive association is one-sided.", *_notes(every)]
    return Table("heterogeneity", "Tests of heterogeneity in capture", columns, notes)


def _notes(results: Sequence[Result | Association]) -> list[str]:
    return [f"{test.name}: {note}" for test in results for note in test.notes]
