"""What a printed fit shows, and what it keeps back."""

import io

import pytest
from rich.console import Console

import msmodel


def printed(result):
    console = Console(file=io.StringIO(), width=80)
    console.print(result)
    return console.file.getvalue().splitlines()


@pytest.fixture(scope="module")
def memory():
    setting = msmodel.Setting(5, states=["breeder", "nonbreeder"])
    values = {"survival": 0.8, "movement": 0.3, "capture": 0.6}
    data = msmodel.simulate(msmodel.arnason_schwarz("i", "i", "i"), setting, values, releases=300)[0]
    return msmodel.fit(msmodel.memory(), data, starts=2)


@pytest.mark.slow
def test_a_remembered_site_at_the_first_occasion_is_left_out_and_nothing_else(memory):
    every, table = memory.estimates, msmodel.journal_table(memory)
    kept = every[~((every["occasion"] == "1") & every["previous"].isin(["breeder", "nonbreeder"]))]
    assert len(every) - len(kept) == 12
    names = ["parameter", "previous", "from", "to", "occasion"]
    shown = table[[name.capitalize() for name in names]]
    assert shown.fillna("").to_numpy().tolist() == kept[names].fillna("").to_numpy().tolist()
    assert len(msmodel.journal_table(msmodel.compare([memory, memory]), "averages")) == len(kept)
    assert "Left out: 12 of the rows" in repr(memory)


def test_each_row_is_whole_in_80_columns_and_has_no_arbitrary_value(memory):
    lines, every = printed(memory), memory.estimates
    for row in every[every["status"] == "estimated"].itertuples():
        figures = [row.occasion, *(f"{value:.4f}" for value in (row.estimate, row.se, row.lower, row.upper))]
        assert figures in [line.split()[-5:] for line in lines]
    unknown = [line for line in lines if line.endswith("  not identifiable")]
    assert unknown and not any("." in line for line in unknown)
    assert f"Not identifiable: {len(unknown)} of" in repr(memory)
    assert len(lines) < len(every) + 30 and memory._repr_html_().count("<table>") == 3
