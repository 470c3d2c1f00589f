"""A fit uses a function as it is now, whatever it reads, and compiles nothing for one that is unchanged."""

import pickle
import subprocess
import sys
import types

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from by_hand import estimates, neg2loglik, one_site

import msmodel
from msmodel import Block, ModelError, _runtime, from_function
from msmodel.model.functions.tracing import Call, trace

BIRDS = msmodel.example("birds")
BLOCKS = {"hazard": Block(scale="positive"), "ratio": Block(scale="positive"), "capture": ()}
EARLY, LATE = np.array([0.0, 1, 1, 0, 0, 0]), np.array([0.0, 0, 0, 0, 1, 1])


def by_bad_years(bad_year):
    return lambda p: one_site(jnp.exp(-p["hazard"] * p["ratio"] ** bad_year), p["capture"])


@pytest.mark.slow
def test_an_array_changed_in_place_changes_the_fit_but_not_the_earlier_one(monkeypatch):
    bad_year = EARLY.copy()
    model = from_function(by_bad_years(bad_year), BLOCKS, 2)
    first, scenario = (
        msmodel.fit(model, BIRDS),
        msmodel.Scenario(model, BIRDS, {"hazard": 0.1, "ratio": 30, "capture": 1}),
    )
    drawn = msmodel.simulate(first)[0]
    bad_year[:] = LATE
    second = msmodel.fit(model, BIRDS)
    assert (first.neg2loglik, second.neg2loglik) == pytest.approx((1708.033, 1721.681), abs=1e-3)
    assert (estimates(first)["ratio"], estimates(second)["ratio"]) == pytest.approx((1.74, 0.70), abs=5e-3)
    assert second.neg2loglik == pytest.approx(neg2loglik(BIRDS, by_bad_years(LATE)(estimates(second))))

    # What is made from the first fit keeps its function, and a scenario of the model takes the new one.
    np.testing.assert_array_equal(msmodel.simulate(first)[0].counts, drawn.counts)
    marray = msmodel.simulate(scenario)[0].marray()
    survived = marray.recaptures[0, :, 0].sum(axis=(1, 2)) / marray.releases[0, :, 0]
    np.testing.assert_allclose(survived, np.exp(-0.1 * 30**LATE), atol=0.08)
    with pytest.raises(ModelError, match="has changed since it was fitted"):
        pickle.loads(cloudpickle.dumps(first))
    assert pickle.loads(cloudpickle.dumps(second)).neg2loglik == second.neg2loglik

    # The same function, written out again, compiles nothing.
    monkeypatch.setattr(_runtime.Kernel, "_compile", None)
    assert msmodel.fit(from_function(by_bad_years(LATE.copy()), BLOCKS, 2), BIRDS).aic == second.aic


READERS = {
    "a global": "lambda x: x * K",
    "an array": "lambda x: x * A.sum()",
    "a large array": "lambda x: (x * A).sum()",
    "an attribute": "lambda x: x * box.k",
    "a jitted helper": "jax.jit(lambda x: x * K)",
    "an array in a jitted helper": "jax.jit(lambda x: (x * A).sum())",
    "the body of a loop": "(lambda body: lambda x: jax.lax.fori_loop(0, 2, body, x))(lambda i, x: x * K)",
    "a branch": "(lambda f: lambda x: jax.lax.cond(x > 0, f, f, x))(lambda x: x * K)",
    "a rule for the derivative": "with_rule",
}


@pytest.mark.parametrize("name", READERS)
def test_a_change_is_seen_wherever_the_function_reads_it(name):
    scope = {"jax": jax, "K": 0.5, "A": np.full(5000, 1e-4), "box": types.SimpleNamespace(k=0.5)}
    exec("with_rule = jax.custom_jvp(lambda x: x); with_rule.defjvps(lambda t, _, x: t * K)", scope)
    helper = eval(READERS[name], scope)
    call = Call(lambda p: one_site(helper(p["s"]), 0.5), (("s", ()),), (), "test")
    before, again = trace(call), trace(call)
    value = before(jnp.array([0.8]), ())["transition"]
    scope["K"], scope["box"].k, scope["A"][2500] = 0.25, 0.25, 0
    assert before == again != trace(call)
    np.testing.assert_array_equal(before(jnp.array([0.8]), ())["transition"], value)


SETTINGS = """
import jax, jax.numpy as jnp, msmodel, numpy as np
moves, room = jnp.array([[0.9, 0.1], [0.2, 0.8]]), jnp.zeros(2)
assert moves.dtype == np.float32

def model(moves, through=lambda c: c * jnp.ones(2)):
    def f(p):
        s, c = p["s"], through(p["p"])
        return {"transition": jnp.block([[s * moves, jnp.full((2, 1), 1 - s)], [jnp.array([[0, 0, 1.0]])]]),
                "event": jnp.array([[1 - c[0], c[0], 0], [1 - c[1], 0, c[1]], [1, 0, 0]])}
    return msmodel.from_function(f, {"s": (), "p": ()}, 3)

data = msmodel.Data([[1, 2, 0], [1, 1, 1], [1, 0, 1], [2, 0, 0]], [3, 20, 9, 30])
rough = msmodel.fit(model(moves), data)
assert rough.converged and "32-bit" in rough.notes[0]
try:
    msmodel.fit(model(moves, lambda c: room.at[:].set(c)), data)
except msmodel.ModelError as error:
    print(error)

jax.config.update("jax_enable_x64", False)
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_debug_nans", True)
exact = msmodel.fit(model(np.array([[0.9, 0.1], [0.2, 0.8]])), data)
assert exact.converged and not exact.notes and abs(exact.neg2loglik - rough.neg2loglik) < 1e-5
assert exact.derive(lambda p: 1 / (1 - p["s"]))["se"].notna().all() and exact.profile("s").lower > 0
assert msmodel.fit_many(exact.model, msmodel.simulate(exact, replicates=2), se=True).converged.all()
assert not jax.config.jax_enable_x64
try:
    msmodel.log_likelihood(exact.model, data)(np.zeros(2))
except msmodel.ModelError as error:
    print(error)
"""


@pytest.mark.slow
def test_the_users_own_settings_of_jax_work_or_are_named():
    done = subprocess.run([sys.executable, "-c", SETTINGS], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert "into 32-bit numbers" in done.stdout and "have been switched off" in done.stdout
