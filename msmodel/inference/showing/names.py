"""The names of compared models, reduced to what tells them apart."""

from collections.abc import Sequence

from msmodel.inference.fitted import Fitted
from msmodel.inference.tables import Columns


def name_columns(
    names: Sequence[str], fits: Sequence[Fitted], reserved: Sequence[str]
) -> tuple[Columns, list[str]]:
    """A column for each step whose sentence differs, and a note of the rest. Users' own names stay whole."""
    whole: tuple[Columns, list[str]] = {"model": list(names)}, []
    families, sentences = [], []
    for name, fit in zip(names, fits, strict=True):
        blocks = [cells.block for cells in fit._solution.layout.blocks if cells.block.sentence is not None]
        if not blocks or not name.startswith(repr(fit.model)):
            return whole
        families.append(fit.model.name + name.removeprefix(repr(fit.model)))
        sentences.append({block.name: str(block.sentence) for block in blocks})
    steps = {step: [own.get(step, "") for own in sentences] for one in sentences for step in one}
    if len(names) == 1 or steps.keys() & {"model", *reserved}:
        return whole
    columns: Columns = {"model": families} if len(set(families)) > 1 else {}
    shared = []
    notes = [] if columns else [f"Every model is {families[0]}."]
    for step, column in steps.items():
        if len(set(column)) > 1:
            columns[step] = column
        else:
            shared.append(f"{step}({column[0]})")
    return columns, [*notes, f"All have {', '.join(shared)}."] if shared else notes
