"""Saved fits open to the same numbers, in this release and every later one."""

import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import msmodel
from msmodel import MsmodelError

FIXTURES = Path(__file__).parent / "fixtures"


def assert_same(loaded, fit):
    pd.testing.assert_frame_equal(loaded.estimates, fit.estimates, rtol=1e-9)
    pd.testing.assert_frame_equal(loaded.covariance, fit.covariance, rtol=1e-8)
    for name in ("neg2loglik", "rank", "converged", "search", "c_hat", "level", "notes"):
        assert getattr(loaded, name) == getattr(fit, name)
    assert loaded.data.to_dict() == fit.data.to_dict()


@pytest.mark.slow
def test_fits_of_every_kind_load_to_the_same_numbers(tmp_path, sites, birds):
    rain = {"rain": np.array([3, 8, 7, 3, 4, 2.5])}
    for fit in (
        msmodel.fit(msmodel.jmv(), sites.marray(), c_hat=1.7, level=0.9),
        msmodel.fit(msmodel.cjs("i+xind(mass)+wet", "i", covariates=rain, shortcuts={"wet": "t*x"}), birds),
        msmodel.fit(msmodel.cjs(), msmodel.MArray([[30, 0], [0, 40]], [100, 100])).with_profiles(),
    ):
        fit.save(tmp_path / "fit.json")
        assert_same(msmodel.load(tmp_path / "fit.json"), fit)
    assert [path.name for path in tmp_path.iterdir()] == ["fit.json"]


def test_a_version_1_file_opens_whole():
    stored = json.loads((FIXTURES / "fit_v1.json").read_text())
    fit = msmodel.load(FIXTURES / "fit_v1.json")
    assert (fit.neg2loglik, fit.rank, fit.c_hat) == (
        stored["results"]["neg2loglik"],
        stored["results"]["rank"],
        1.5,
    )
    for found, saved in zip(fit.to_dict()["estimates"], stored["results"]["estimates"], strict=True):
        assert {key: found[key] for key in saved} == pytest.approx(saved, abs=1e-7)
    assert fit.data.groups == ("f", "m") and fit.data.intervals.tolist() == [1, 2] and fit.data.n_removed == 2
    assert np.isnan(fit.data.covariates["mass"][0]) and "profile" in set(fit.estimates["interval"])


@pytest.mark.slow
def test_a_function_must_be_supplied_again(tmp_path):
    def known_fate(p, leak=0.0):
        s = p["survival"] * (1 - leak)
        return {"transition": jnp.array([[s, 1 - s], [0, 1]]), "event": jnp.array([[0, 1], [1, 0]])}

    fit = msmodel.fit(
        msmodel.from_function(known_fate, {"survival": ()}, 2), msmodel.Data([[1, 1], [1, 0]], [6, 4])
    )
    fit.save(tmp_path / "fit.json")
    with pytest.raises(MsmodelError, match=r"load\(path, function=known_fate\)"):
        msmodel.load(tmp_path / "fit.json")
    with pytest.raises(MsmodelError, match="not the one that was fitted"):
        msmodel.load(tmp_path / "fit.json", function=lambda p: known_fate(p, 0.1))
    assert_same(msmodel.load(tmp_path / "fit.json", function=known_fate), fit)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: len(text) // 2], "not whole JSON"),
        (lambda text: "[1]", "not a saved fit"),
        (lambda text: text.replace('"version": 1', '"version": 6'), "version 6"),
        (lambda text: text.replace('"coefficients": ', '"lost": '), "damaged"),
        (lambda text: text.replace('"intervals":[1.0,2.0]', '"intervals":[1.0,3.0]'), "the file was changed"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, words):
    (tmp_path / "fit.json").write_text(damage((FIXTURES / "fit_v1.json").read_text()))
    with pytest.raises(MsmodelError, match=words):
        msmodel.load(tmp_path / "fit.json")


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [
        ("results", "c_hat", -1),
        ("results", "level", 95),
        ("results", "converged", "no"),
        ("search", "at_best", 1000),
        ("search", "seed", -3),
        (None, "profiles", [[0, 0.9, 0.1, []]]),
        (None, "profiles", [[0, 0.1, 7.0, []]]),
    ],
)
def test_values_that_no_fit_can_have_are_refused(tmp_path, part, key, value):
    stored = json.loads((FIXTURES / "fit_v1.json").read_text())
    stored.get(part, stored)[key] = value
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    with pytest.raises(MsmodelError, match=f"damaged.*'{part if part == 'search' else key}'"):
        msmodel.load(tmp_path / "fit.json")


def test_a_doubt_from_reading_stays_with_the_fit_and_its_file(tmp_path):
    (tmp_path / "gap.csv").write_text("2001,2002,2005\n" + "1,1,0\n1,0,1\n1,1,1\n1,0,0\n0,1,1\n" * 9)
    fit = msmodel.fit(msmodel.cjs("i", "i"), msmodel.read(tmp_path / "gap.csv"))
    fit.save(tmp_path / "fit.json")
    for one in (fit, msmodel.load(tmp_path / "fit.json")):
        assert one.notes[0].startswith("On reading the data") and "--intervals" in one.notes[0]


def test_saving_never_replaces_the_data_file(tmp_path, sites):
    sites.write(tmp_path / "sites.inp")
    fit = msmodel.fit(msmodel.arnason_schwarz("i", "i", "i"), msmodel.read(tmp_path / "sites.inp"))
    with pytest.raises(MsmodelError, match="is an input"):
        fit.save(tmp_path / "sites.inp")
    assert msmodel.read(tmp_path / "sites.inp").n_animals == sites.n_animals
