"""A store with impossible values is refused as damaged, and whatever a study can write is not."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from msmodel import MsmodelError, load_study, run_study

RELEASED = Path(__file__).parents[2] / "release" / "0.1.0-05ebdfd" / "fits.results.jsonl"


def edited(source, target, line, keys, value):
    lines = [json.loads(text) for text in source.read_text().splitlines()]
    holder = lines[line - 1]
    for key in keys[:-1]:
        holder = holder[key]
    holder[keys[-1]] = value
    target.write_text("".join(json.dumps(content) + "\n" for content in lines))
    return target


@pytest.mark.parametrize(
    ("line", "keys", "value", "fault"),
    [
        (1, ["level"], 95, "its level is 95"),
        (1, ["level"], "0.95", "its level is '0.95'"),
        (1, ["seed"], -1, "its seed is -1"),
        (1, ["seed"], None, "its seed is None"),
        (1, ["scenarios"], "plain", "no longer defines"),
        (1, ["notes"], 3, "no longer defines"),
        (2, ["stop"], 10**15, "not a batch"),
        (2, ["first"], -1, "not a batch"),
        (2, ["columns", "replicate", 0], 0.0, "not a batch"),
        (2, ["columns", "extra"], [], "not a batch"),
        (2, ["columns", "value", 0], "high", "its value holds a value of type str"),
        (2, ["columns", "quantity", 0], 3, "its quantity holds a value of type int"),
        (2, ["columns", "value", 0], float("inf"), "an infinite number"),
        (2, ["columns", "kind", 0], "guess", "an unknown kind"),
        (3, ["columns", "se", 0], -0.1, "a negative standard error"),
        (3, ["columns", "lower", 0], 2, "ends below its start"),
        (3, ["columns", "p_value", -1], 1.5, "a p outside 0 to 1"),
        (3, ["columns", "p_value", -1], -0.1, "a p outside 0 to 1"),
    ],
)
def test_an_impossible_value_is_named_with_its_line(line, keys, value, fault, tmp_path):
    with pytest.raises(MsmodelError, match=f"line {line}, is damaged: .*{fault}"):
        load_study(edited(RELEASED, tmp_path / "s.jsonl", line, keys, value))


def test_only_a_users_function_may_give_any_p(small, tmp_path):
    analyses = {"doubled": lambda data: SimpleNamespace(p_value=1.5), "transients": "3.SR"}
    run_study({"s": small}, analyses, replicates=1, store=(store := tmp_path / "s.jsonl"))
    assert load_study(store).table["p_value"][0] == 1.5
    saved = edited(store, store, 2, ["columns", "p_value", 1], 1.5).read_bytes()
    with pytest.raises(MsmodelError, match="line 2, is damaged: it has a p outside"):
        run_study({"s": small}, analyses, replicates=2, store=store)
    assert store.read_bytes() == saved
