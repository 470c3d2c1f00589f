"""The exchanges of hidden states are all found, and each leaves the likelihood as it is."""

import numpy as np
import pytest
from hidden_states import infection

import msmodel
from msmodel import Setting, heterogeneity
from msmodel.inference.fitting import prepare
from msmodel.likelihood.engine import make_engine
from msmodel.model.exchanges import exchanges

ONE, TWO = Setting(5), Setting(5, 2)
CASES = {
    "infection": (infection(), TWO, 1),
    "by time": (infection(survival="f+t", test="f+t"), TWO, 1),
    "complement without a row": (infection(column_factors={}), TWO, 1),
    "one rate of error": (infection(test="i"), TWO, 1),
    "a known error": (infection(test="f(2)+others", fixed={"f(2)": 0.95}), TWO, 0),
    "one state by time": (infection(survival="f(1).t+f(2)"), TWO, 0),
    "two classes": (heterogeneity("i", capture="class", mixture="i"), ONE, 1),
    "contrast": (heterogeneity("i", capture="i+class+t", mixture="i"), ONE, 1),
    "three classes": (heterogeneity("class", capture="class", mixture="class", classes=3), ONE, 5),
    "one class apart": (heterogeneity("class(1,2 3)", capture="class", mixture="class", classes=3), ONE, 1),
    "classes and sites": (heterogeneity("f", "f.to", "to.class", "f"), TWO, 1),
    "two states away": (msmodel.unobservable("i", "f.to", "i", states=["near", "far"]), ONE, 1),
    "one state away": (msmodel.unobservable("i", "f.to", "i"), ONE, 0),
    "sites": (msmodel.arnason_schwarz("f", "f.to", "to"), TWO, 0),
    "sites seen with doubt": (msmodel.multievent("f", "f.to", "i", "i", "i"), Setting(5, 3), 0),
}


@pytest.mark.parametrize(("model", "setting", "count"), CASES.values(), ids=CASES)
def test_the_exchanges_are_found(model, setting, count):
    assert len(exchanges(make_engine(model, setting).layout)) == count


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, (*_, count) in CASES.items() if count])
def test_an_exchange_permutes_the_parameters_and_keeps_the_likelihood(name):
    (model, setting, _), rng = CASES[name], np.random.default_rng(1)
    problem = prepare(model, msmodel.Data(rng.integers(len(setting.states) + 1, size=(40, 5))))
    z = rng.normal(size=(1, problem.engine.n))
    for exchange in exchanges(problem.engine.layout):
        both = np.vstack([z, z @ exchange.working.T])
        (before, after), fits = problem.engine.values(both), problem.evaluate(both, np.zeros(2, int))[0]
        assert fits[1] == pytest.approx(fits[0], rel=1e-12) and not np.allclose(after, before)
        np.testing.assert_allclose(after, np.abs(exchange.flipped - before[exchange.rows]))
