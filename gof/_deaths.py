"""A study without its dead recoveries, for the tests that are about live captures."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from gof._input import Histories, Recaptures

Study = TypeVar("Study", bound=Histories | Recaptures)

LIVE_ONLY = "Dead recoveries are left out, so this tests the live captures alone."
NO_EMIGRATION = (
    "Dead recoveries are included, so emigration shows as lack of fit. To allow for it, give --emigration "
    "(emigration=True in Python)."
)


def alive(study: Study) -> Study:
    """An animal that was found dead was released at its last live capture, whatever the sign of its count."""
    if not study.deaths:
        return study
    dead = np.isin(study.states, study.deaths)
    sighted = study.sighted & ~dead
    if isinstance(study, Recaptures):
        return replace(study, counts=study.counts * ~dead, sighted=sighted)
    assert isinstance(study, Histories)
    found = np.append(False, dead)[study.codes]
    counts = np.where(found.any(axis=1, keepdims=True), np.abs(study.counts), study.counts)
    return replace(study, codes=study.codes * ~found, counts=counts, sighted=sighted)


def n_alive(study: Histories | Recaptures) -> int:
    """The number of states other than deaths."""
    return len(set(study.states) - set(study.deaths))
