import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# `pytest -m quick`: names of files and of tests that reach every stage and compile little.
QUICK = {
    # data
    "test_mark.py",
    "test_records.py",
    "test_tables.py",
    "test_transforms.py",
    "test_writing.py",
    # formula_grammar
    "test_errors.py",
    "test_language.py",
    # gof
    "test_components.py",
    "test_interface.py",
    "test_published_tables.py",
    # model
    "test_declaring.py",
    # likelihood
    "test_a_multievent_model_by_time_equals_enumeration",
    "test_jmv_with_ages_groups_removals_and_intervals_equals_enumeration",
    # inference
    "test_a_boundary_keeps_its_rank_and_gets_no_wald_interval",
    "test_a_removed_animal_is_not_followed_after_its_removal",
    "test_any_optax_optimiser_and_the_path_for_large_models",
    "test_cjs_has_its_closed_form_estimates_and_errors",
    # simulation
    "test_drawn_replicates_are_fitted_as_their_data_sets_are",
    "test_failures_of_a_function_are_counted",
    "test_study_results_give_the_same_summary",
    "test_summaries_agree_with_theory",
    # report
    "test_advice.py",
    "test_fits.py",
    "test_power.py",
    # cli
    "test_convert.py",
    "test_gof_command.py",
    "test_fit_writes_what_the_library_gives",
    "test_options_and_arguments",
}

# `pytest -m slow`, which CI runs too: other processes, and tests that take seconds, mostly to compile.
# Others carry the mark themselves.
SLOW = {
    "test_odd_models.py",
    "test_esurge_fits.py",
    "test_random_fits.py",
    "test_advised_steps.py",
    "test_batches.py",
    "test_elsewhere.py",
    "test_it_runs_and_its_conclusions_hold",
    "test_the_page_runs_in_r",
    "test_their_kernels_lower_for_cuda",
    "test_tiny_studies_never_give_a_negative_lrt_or_an_interval_outside_the_range",
}


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(session, config, items):
    unmatched = QUICK | SLOW
    for item in items:
        names = {item.path.name, getattr(item, "originalname", item.name)}
        if names & QUICK:
            item.add_marker(pytest.mark.quick)
        if names & SLOW:
            item.add_marker(pytest.mark.slow)
        unmatched -= names
    option = config.option
    partial = option.file_or_dir or option.ignore or option.ignore_glob or config.getoption("lf", False)
    if unmatched and not partial and not session.testsfailed:
        # Unlike an exception, a failed collection is also shown from the workers of `pytest -n`.
        message = f"QUICK or SLOW names no such file or test: {', '.join(sorted(unmatched))}"
        report = pytest.CollectReport("tests/conftest.py", "failed", message, [])
        config.hook.pytest_collectreport(report=report)


@pytest.fixture(scope="session", autouse=True)
def _compile_briefly():
    """Optimising hundreds of kernels that each run once would double the time of the tests."""
    from msmodel._runtime import briefly

    with briefly():
        yield


@pytest.fixture
def optimised(monkeypatch):
    """Kernels as users get them, for the reference figures and for tests with many fits."""
    monkeypatch.setattr("msmodel._runtime._brief_blocks", [])


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets, which are not part of this repository."""
    folder = Path(os.environ.get("MSMODEL_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data or $MSMODEL_TEST_DATA")
    return folder
