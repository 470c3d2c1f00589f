"""What a fit takes from E-SURGE's output, and what it says of E-SURGE's dialect."""

import pytest

import msmodel


def test_a_fit_notes_ages_that_stop_short(birds):
    notes = msmodel.fit(msmodel.cjs("a(1,2)+others", "i"), birds).notes
    assert any("age_classes=2" in note for note in notes)


def test_esurges_estimates_lead_to_an_optimum_that_few_random_starts_find(public_data):
    model = msmodel.read_model(public_data / "ruff_age.out")
    fit = msmodel.fit(model, msmodel.read(public_data / "ruff_age.inp"), starts=0)
    assert (fit.neg2loglik, fit.rank) == (pytest.approx(14296.841, abs=5e-4), 37)
    assert "deviance 14299.184 and rank 37" in " ".join(fit.notes)
    assert "limit of iterations" in " ".join(fit.notes)
