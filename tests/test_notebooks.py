"""The notebooks run, are stored with clean outputs, and what their text concludes is still true."""

import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))

HOLDS = """
def holds(rows, truth):
    return ((rows["lower"] <= truth) & (rows["upper"] >= truth)).tolist()
"""
# Run after the last cell of the notebook with that number.
CLAIMS = {
    "1": """
assert [name for name in tests if tests[name].p_value < 0.05] == ["WBWA", "total"]
assert all(part.p_value < 0.05 for part in tests["WBWA"].by("state").values())
assert max(result.lrt.p_value, result.deviance.p_value) < 0.05
assert memory.aic + 100 < min(constant.aic, as_fit.aic, jmv_fit.aic)
stays = table[(table["parameter"] == "movement") & (table["from"] == "1") & (table["to"] == "1")]
assert stays.set_index("previous")["estimate"].idxmax() == "1"
assert all(holds(table[table["parameter"] == "survival"], [0.72, 0.78, 0.75]))
""",
    "2": """
best, parallel, by_time = models.table.head(3).itertuples()
assert "2 3" in best.model and "+t" in parallel.model and by_time.AICc - parallel.AICc < 2
assert len(senescence.design(study)["survival"].columns) == 7
starts = fit.estimates[(fit.estimates["from"] == "4") & (fit.estimates["to"] == "1")]
assert all(holds(starts, [0.15, 0.30, 0.45, 0.60])) and starts["estimate"].is_monotonic_increasing
""",
    "3": """
stay = faithful.estimates.query("parameter == 'fidelity' and not complement")["estimate"].round(2)
assert (stay.min(), stay.max()) == (0.75, 0.82)
assert abs(faithful.aic - plain.aic) < 1e-3 and faithful.rank == plain.rank
held = holds(recovered.estimates.query("not complement"), [0.7, 0.6, 0.2, 0.3, 0.5, 0.4, 0.25])
assert held == [True] * 4 + [False] + [True] * 2
assert table["lower"][1] > 1
assert np.allclose(beta, fit.coefficients["estimate"], atol=1e-4)
assert r_hat.max() < 1.01 and not divergent.any()
assert np.allclose([median, low, high], table[["estimate", "lower", "upper"]].T, rtol=0.03)
""",
    "4": """
assert tests.total.p_value < 0.05 and tests["3.SR"].z > 2 and tests["2.CT"].z < -2
assert max(unequal.association.p_value, unequal.carothers.p_value) < 0.05
assert mixture.aic + 100 < min(trap.aic, cjs.aic)
shy = mixture.estimates.query("parameter == 'mixture'").nlargest(1, "estimate")
assert round(shy["estimate"].item(), 2) == 0.68 and not any(holds(shy, 0.6))
assert all(holds(mixture.estimates.query("parameter == 'capture'").sort_values("estimate"), [0.3, 0.8]))
rows = [one.estimates.query("parameter == 'survival'") for one in (cjs, trap, mixture)]
errors = [abs(row["estimate"].item() - 0.88) for row in rows]
assert errors == sorted(errors, reverse=True) and rows[0]["upper"].item() < 0.88
""",
    "5": """
rates = study.rejections().pivot(index="scenario", columns="analysis", values="rejected")
assert rates.loc["none"].between(0.015, 0.09).all() and (rates.loc["10%"] < 0.5).all()
assert (rates["LRT"] >= rates["3.SR"]).drop("none").all()
assert 2 < needed.animals / 600 < 5
assert again.rejections()["rejected"].tolist() == rates.loc["20%"].tolist()
""",
    "6": """
slopes = pd.concat([one.coefficients.iloc[[1]] for one in (by_rain, mixed)])
assert all(holds(slopes, 0.25)) and slopes["se"].is_monotonic_increasing
assert test.p_value < 0.05 and 0 < test.explained < 1 and msmodel.lrt(by_rain, by_year).p_value < 0.05
""",
}


def faults(notebook):
    """Warnings, errors and paths in the outputs."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            text = output.get("text") or output.get("data", {}).get("text/plain", "")
            if output.get("name") == "stderr" or output.output_type == "error":
                yield output
            elif re.search(r"(?<![\w.])/\w+/\w+|[A-Z]:\\|Warning", text):
                yield text


def has_picture(notebook):
    """Whether each code cell shows a picture."""
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    return [any("image/png" in output.get("data", {}) for output in cell.outputs) for cell in code]


def test_each_notebook_has_its_claims():
    assert [path.name[0] for path in NOTEBOOKS] == list(CLAIMS)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_is_stored_as_run_from_top_to_bottom(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert not list(faults(notebook))
    assert "**simulated**" in notebook.cells[0].source


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_runs_and_its_conclusions_hold(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(path, as_version=4)
    pictures = has_picture(notebook)
    notebook.cells.append(nbformat.v4.new_code_cell(HOLDS + CLAIMS[path.name[0]]))
    # With no folders to search, the kernel is this interpreter, whatever others are installed.
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, km=kernel, resources={"metadata": {"path": str(tmp_path)}})
    client.execute(cleanup_kc=True)
    assert not list(faults(notebook))
    assert has_picture(notebook)[:-1] == pictures
