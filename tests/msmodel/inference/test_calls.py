"""A call of the wrong shape is answered with one that works."""

import pytest

import msmodel
from msmodel import MsmodelError


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: msmodel.compare(), r"missing.*compare\(a, b"),
        (lambda f: msmodel.compare(one=f, other=f), "'one'.*'constant': a"),
        (lambda f: msmodel.lrt([f, f]), r"'second'.*lrt\(a, b\)"),
        (lambda f: msmodel.lrt(f, f, 1.5), "too many.*c_hat=1.5"),
        (lambda f: msmodel.analysis_of_deviance(f, f), "'residual'.*gof.jmv"),
        (lambda f: msmodel.fit(f.model, f.data, survival="t"), r"'survival'.*cjs\(survival="),
        (lambda f: msmodel.fit_grid(msmodel.cjs, f.data, survival=["i"]), "'survival'.*{'survival'"),
        (lambda f: msmodel.fit_grid(lambda s: f.model, f.data, {"survival": "i"}), "name of its step"),
        (lambda f: f.predict("survival", mass=[1, 2]), "'mass'.*{'mass'"),
        (lambda f: f.profile("survival", 2), "occasion=2"),
        (lambda f: f.derive(lambda s, p: s * p), "one argument"),
        (lambda f: f.derive(lambda p: p[0]), "by name.*survival"),
        (lambda f: f.derive(lambda p: None), "must return a number"),
        (lambda f: f.derive(lambda p: {}), "empty"),
        (lambda f: msmodel.compare(f).average(len, "real"), "scale="),
    ],
)
def test_a_wrong_call_is_explained(constant, call, message):
    with pytest.raises(MsmodelError, match=message) as raised:
        call(constant)
    assert isinstance(raised.value, TypeError)


def test_a_fault_inside_a_users_function_is_left_as_it_is(constant):
    with pytest.raises(TypeError, match="has no len") as raised:
        constant.derive(lambda p: len(1))
    assert not isinstance(raised.value, MsmodelError)


def test_a_warning_points_at_the_users_line(constant):
    with pytest.warns(msmodel.MsmodelWarning, match="same rank") as caught:
        msmodel.lrt(constant, constant)
    assert caught[0].filename == __file__
