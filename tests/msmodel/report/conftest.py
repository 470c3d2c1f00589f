import matplotlib
import pytest

import msmodel

matplotlib.use("Agg")

# Markup of every kind that a picture or a page could obey; the first is invalid mathtext.
STATES = ("$x^$ <b>", '_"&amp;</text>')
YEARS = ("2001", "2002", "2003", "<i>2004", "2005")


@pytest.fixture(autouse=True)
def _close_figures():
    from matplotlib import pyplot

    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def awkward():
    """Two sites and two groups. No female moves from the second site to the first, which is a boundary."""
    model = msmodel.arnason_schwarz("f", "f.to.g", "to")
    values = {"survival": [0.8, 0.7], "movement": [0.3, 1e-9, 0.3, 0.3], "capture": [0.6, 0.5]}
    setting = msmodel.Setting(YEARS, STATES, ["female", "<script>alert(1)</script>"])
    return msmodel.simulate(model, setting, values, releases=150, seed=1)[0]


@pytest.fixture(scope="session")
def assessment(awkward):
    return msmodel.assess(awkward, seed=7, starts=4)


@pytest.fixture(scope="session")
def weather():
    """Fits to the simulated birds by their sentence for survival. The rain is invented."""
    birds, rain = msmodel.example("birds"), {"rain": [610, 420, 380, 700, 550, 640]}
    sentences = "g", "t", "g.t", "i+t*x(rain)", "a(1,2:6)+a(2:6).t*x(rain)", "a(1,2:6).t"
    return {own: msmodel.fit(msmodel.cjs(own, "i", covariates=rain), birds, starts=2) for own in sentences}


@pytest.fixture(scope="session")
def small_study():
    scenarios = {
        name: msmodel.Scenario(
            msmodel.cjs("i", "i"), msmodel.Setting(4), {"survival": 0.8, "capture": 0.6}, releases=releases
        )
        for name, releases in {"large": 200, "$x^$ small": 8}.items()
    }
    return msmodel.run_study(scenarios, {"constant": msmodel.cjs("i", "i"), "new": "3.SR"}, replicates=20)
