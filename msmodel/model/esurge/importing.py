"""From what a file says to a model. What changes the model is honoured, or refused by name."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from formula_grammar import SentenceError, parse
from msmodel.errors import ModelError
from msmodel.model.esurge.changes import Changes
from msmodel.model.esurge.imported import Imported
from msmodel.model.esurge.indices import fixed_terms
from msmodel.model.esurge.layouts import layout_of
from msmodel.model.esurge.leniency import WORD, WithSharedShortcuts, fill_unreached_rows, used_shortcuts
from msmodel.model.esurge.lines import Lines
from msmodel.model.esurge.source import CHAINS, Source, SourceStep
from msmodel.model.step import Step
from msmodel_display.shell import quoted

_KNOWN = {"t", "a", "c", "g", "f", "to", "ind", "random"}


def read(path: str | os.PathLike[str], changes: Changes) -> Imported | None:
    """The model in a file, or None if the file is not E-SURGE's."""
    lines = Lines(path)
    if (layout := layout_of(lines)) is None:
        return None
    source = layout(lines)
    if not source.steps:
        raise ModelError(
            f"{path} has E-SURGE's shortcuts and no model: give it as --shortcuts, or shortcuts=, "
            "beside a definition or patterns"
        )
    _name_steps(source.steps)
    total = sum(step.n_coefficients for step in source.steps)
    if stray := [index for index in source.fixed if not 0 < index <= total]:
        raise ModelError(f"{source.fixed_place}: Fix(indices) has {stray[0]}, of {total} coefficients")
    try:
        changes.check_steps([step.label for step in source.steps])
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from error
    phrases = _phrases(path, source, changes)
    # A file of shortcuts serves many models, and a fault in one that is not used must not stop this one.
    shortcuts = used_shortcuts({**source.shortcuts, **changes.shortcuts}, list(phrases.values()))
    notes = _check_covariates(source, phrases, shortcuts, changes) + fill_unreached_rows(source.steps)
    age_classes = source.age_classes if changes.age_classes is None else changes.age_classes

    chains: dict[str, list[Step]] = {chain: [] for chain in CHAINS}
    n_free = {}
    for step in source.steps:
        fixed = fixed_terms(source, step, changes.covariates)
        n_free[step.label] = step.n_coefficients - len(fixed)
        if fixed:
            held = ", ".join(f"{term} = {value:g}" for term, value in fixed.items())
            notes.append(f"Fixed in step {step.label}, as in the file: {held}.")
        try:
            sentence = phrases.get(step.label)
            if _is_free(step):
                sentence = _sentence(step, phrases[step.label], shortcuts, source, notes)
            fixed |= changes.fixed.get(step.label, {})
            chains[step.chain].append(Step(step.label, step.pattern, sentence, link=source.link, fixed=fixed))
        except ModelError as error:
            raise ModelError(f"{step.place}: {error}") from error
    n_states = len(chains["transitions"][0].pattern) if chains["transitions"] else 1
    try:
        model = WithSharedShortcuts(
            [*map(str, range(1, n_states)), "dead"],
            chains["transitions"],
            chains["events"],
            chains["initial"],
            name=Path(path).stem,
            shortcuts=shortcuts,
            covariates=changes.covariates,
            age_classes=age_classes,
        )
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from error

    if source.run is None:
        notes.append(
            "This kind of E-SURGE file has no fixed values, link or number of age classes, so the link is "
            "the generalised logit. Give what was fixed in IVFV with --fix or fixed=, and the classes with "
            "--age-classes or age_classes=."
        )
    else:
        notes += [f"E-SURGE also says, and this is not used: {remark}" for remark in source.run.remarks]
    vars(model).update(
        _inputs=tuple(Path(one).absolute() for one in (path, changes.shortcuts_file) if one),
        _notes=tuple(notes),
        _run=source.run,
        _n_free=n_free,
        _estimates={step.label: step.cells for step in source.steps},
        _is_changed=bool(changes.sentences or changes.fixed)
        or age_classes != source.age_classes
        or any(source.shortcuts.get(name, text) != text for name, text in shortcuts.items()),
    )
    return model


def _is_free(step: SourceStep) -> bool:
    return any(cell not in ("-", "*") for row in step.pattern for cell in row)


def _name_steps(steps: Sequence[SourceStep]) -> None:
    """A definition has no labels, so a transition goes by the letter of its pattern. Twins are numbered."""
    for step in steps:
        letters = {cell for row in step.pattern for cell in row} - {"-", "*"}
        by_chain = {"initial": "IS", "transitions": min(letters, default="T"), "events": "E"}
        step.label = re.sub("[:=]", " ", step.label).strip() or by_chain[step.chain]
    labels = [step.label for step in steps]
    for at, step in enumerate(steps):
        if labels.count(step.label) > 1:
            step.label += str(labels[: at + 1].count(step.label))


def _phrases(path: str | os.PathLike[str], source: Source, changes: Changes) -> dict[str, str]:
    phrases = {step.label: step.phrase for step in source.steps if step.phrase} | dict(changes.sentences)
    if bare := [step.label for step in source.steps if _is_free(step) and step.label not in phrases]:
        raise ModelError(
            f"{path} has no sentence for {', '.join(bare)}: give one for each, as "
            f"--sentence {quoted(f'{bare[0]}=i')} or sentences={{{bare[0]!r}: 'i'}}"
        )
    return phrases


def _words(phrase: str, shortcuts: Mapping[str, str]) -> set[str]:
    return set(WORD.findall(" ".join([phrase, *used_shortcuts(shortcuts, [phrase]).values()])))


def _check_covariates(
    source: Source, phrases: Mapping[str, str], shortcuts: Mapping[str, str], changes: Changes
) -> list[str]:
    using = [s for s in source.steps if _is_free(s) and "x" in _words(phrases[s.label], shortcuts)]
    files = sorted({step.covariates for step in using if step.covariates})
    if using and not changes.covariates:
        named = f"the file of covariates {using[0].covariates}" if using[0].covariates else "a file"
        raise ModelError(
            f"{using[0].place}: step {using[0].label} takes x from {named}, which is not read. Give the "
            "vectors in their order, as msmodel.read_model(path, covariates={'rain': [...]}); "
            "msmodel.write_model then makes a model file for the command"
        )
    if len(files) > 1 and not all(step.label in changes.sentences for step in using):
        raise ModelError(
            f"{using[0].place}: x comes from several files of covariates ({', '.join(files)}), so its "
            f"numbers are ambiguous. Give sentences= for {', '.join(s.label for s in using)}, with x by name"
        )
    unused = sorted({step.covariates for step in source.steps if step.covariates} - set(files))
    return [
        *(f"The covariates that were given stand in for the file {name}." for name in files),
        *(f"The file of covariates {name} is not used, since no phrase takes x from it." for name in unused),
    ]


def _sentence(
    step: SourceStep, phrase: str, shortcuts: Mapping[str, str], source: Source, notes: list[str]
) -> str:
    """The sentence that means here what the phrase means in E-SURGE."""
    try:
        sentence = parse(phrase, shortcuts)
    except SentenceError as error:
        raise ModelError(f"in the phrase for {step.label}:\n{error}") from error
    if unknown := sorted(sentence.factors - _KNOWN):
        raise ModelError(
            f"the phrase for {step.label} has {unknown[0]!r}, which is neither a known word nor a shortcut. "
            "Give a file of shortcuts that has it as --shortcuts, or shortcuts="
        )
    pools_ages = source.run and (source.age_classes or 0) < source.run.occasions - 1
    if "c" in sentence.factors and step.chain != "initial" and pools_ages and phrase == step.phrase:
        raise ModelError(
            f"the phrase for {step.label} has cohorts, which E-SURGE's table of cells does not tell apart "
            f"in the last of {source.age_classes} age classes. For whole cohorts, write the sentence anew "
            f"with --sentence {quoted(f'{step.label}=...')} or sentences="
        )
    if not sentence._counts_products:
        return phrase
    notes.append(
        f"The phrase for {step.label} counts the columns of a product, which E-SURGE orders the other way, "
        f"so it is read as {sentence._mirrored}."
    )
    return sentence._mirrored
