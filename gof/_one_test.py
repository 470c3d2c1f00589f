"""Each test of the CJS and JMV families under its own name. `gof.run` describes the arguments."""

from __future__ import annotations

from numpy.typing import ArrayLike

from gof._contingency.components import Pooling
from gof._input import Encounters
from gof._results.result import Result
from gof._run import run


def three_sr(data: Encounters, counts: ArrayLike | None = None, *, threshold: float = 2.0) -> Result:
    """Test 3.SR: are new and old animals seen again equally often? A positive z points to transients.

    >>> result = three_sr([[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0]], [30, 10, 10, 30])
    >>> result.statistic, result.df, round(result.z, 3)
    (20.0, 1, 4.472)
    """
    return run(data, counts, tests="3.SR", threshold=threshold)["3.SR"]


def three_sm(data: Encounters, counts: ArrayLike | None = None, *, threshold: float = 2.0) -> Result:
    """Test 3.Sm: of the animals that are seen again, are new and old ones seen equally soon?

    >>> three_sm([[1, 1, 1, 0], [1, 1, 0, 1], [0, 1, 1, 0], [0, 1, 0, 1]], [30, 10, 10, 30]).statistic
    20.0
    """
    return run(data, counts, tests="3.Sm", threshold=threshold)["3.Sm"]


def two_ct(data: Encounters, counts: ArrayLike | None = None, *, threshold: float = 2.0) -> Result:
    """Test 2.CT: does a capture change the chance of the next one? A negative z points to trap-happiness.

    >>> round(two_ct([[1, 1, 1, 0], [1, 1, 0, 1], [1, 0, 1, 0], [1, 0, 0, 1]], [30, 10, 10, 30]).z, 3)
    -4.472
    """
    return run(data, counts, tests="2.CT", threshold=threshold)["2.CT"]


def two_cl(data: Encounters, counts: ArrayLike | None = None, *, threshold: float = 2.0) -> Result:
    """Test 2.CL: does a capture still matter two or more occasions later?

    >>> histories = [[1, 1, 0, 1, 0], [1, 1, 0, 0, 1], [1, 0, 0, 1, 0], [1, 0, 0, 0, 1]]
    >>> two_cl(histories, [30, 10, 10, 30]).statistic
    20.0
    """
    return run(data, counts, tests="2.CL", threshold=threshold)["2.CL"]


def three_g_sr(data: Encounters, counts: ArrayLike | None = None, *, threshold: float = 2.0) -> Result:
    """Test 3G.SR: Test 3.SR within each state. A positive z points to transients.

    >>> round(three_g_sr([[1, 2, 1], [1, 2, 0], [0, 2, 1], [0, 2, 0]], [30, 10, 10, 30]).z, 3)
    4.472
    """
    return run(data, counts, tests="3G.SR", threshold=threshold)["3G.SR"]


def wbwa(
    data: Encounters,
    counts: ArrayLike | None = None,
    *,
    threshold: float = 2.0,
    pooling: Pooling = "smallest",
) -> Result:
    """Test WBWA, "where before, where after": does the next state depend on the previous one?

    A positive z points to memory. Each component also has the signed `contributions` of its cells, and
    `fisher_p` for the whole table.

    >>> result = wbwa([[1, 1, 1], [1, 1, 2], [2, 1, 1], [2, 1, 2]], [30, 10, 10, 30])
    >>> result.statistic, result.components[0].contributions.counts.tolist()
    (20.0, [[5.0, -5.0], [-5.0, 5.0]])
    """
    return run(data, counts, tests="WBWA", threshold=threshold, pooling=pooling)["WBWA"]


def three_g_sm(data: Encounters, counts: ArrayLike | None = None, *, threshold: float = 2.0) -> Result:
    """Test 3G.Sm: what is left of Test 3G after 3G.SR and WBWA, in parts a, b and c.

    >>> result = three_g_sm([[1, 1, 1], [1, 1, 0], [2, 1, 1], [2, 1, 0]], [30, 10, 10, 30])
    >>> result.by("part")["b"].statistic
    20.0
    """
    return run(data, counts, tests="3G.Sm", threshold=threshold)["3G.Sm"]


def three_g(
    data: Encounters,
    counts: ArrayLike | None = None,
    *,
    threshold: float = 2.0,
    pooling: Pooling = "smallest",
) -> Result:
    """Test 3G of Pradel et al. (2003): given the present state, does the future depend on the past?

    >>> three_g([[1, 1, 1], [1, 1, 2], [0, 1, 1], [0, 1, 2]], [30, 10, 10, 30]).statistic
    20.0
    """
    return run(data, counts, tests="3G", threshold=threshold, pooling=pooling)["3G"]


def m_itec(
    data: Encounters,
    counts: ArrayLike | None = None,
    *,
    threshold: float = 2.0,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """Test M.ITEC, the multistate form of 2.CT: is there an immediate trap effect on capture?

    >>> m_itec([[1, 1, 1, 0], [1, 1, 0, 1], [1, 0, 1, 0], [1, 0, 0, 1]], [30, 10, 10, 30]).statistic
    20.0
    """
    return run(data, counts, tests="M.ITEC", threshold=threshold, bootstrap=bootstrap, seed=seed)["M.ITEC"]


def m_ltec(
    data: Encounters,
    counts: ArrayLike | None = None,
    *,
    threshold: float = 2.0,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """Test M.LTEC, the multistate form of 2.CL: is there a long-term trap effect on capture?

    >>> histories = [[1, 1, 0, 1, 0], [1, 1, 0, 0, 1], [1, 0, 0, 1, 0], [1, 0, 0, 0, 1]]
    >>> m_ltec(histories, [30, 10, 10, 30]).statistic
    20.0
    """
    return run(data, counts, tests="M.LTEC", threshold=threshold, bootstrap=bootstrap, seed=seed)["M.LTEC"]


def m(
    data: Encounters,
    counts: ArrayLike | None = None,
    *,
    threshold: float = 2.0,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """Test M of Pradel et al. (2003): are the animals that were missed a mixture of those that were seen?

    Its tables are never pooled, so `threshold` only counts the low cells.

    >>> result = m([[1, 1, 1, 0], [1, 1, 0, 1], [1, 0, 1, 0], [1, 0, 0, 1]], [30, 10, 10, 30], bootstrap=99)
    >>> result.statistic, result.bootstrap_p
    (20.0, 0.01)
    """
    return run(data, counts, tests="M", threshold=threshold, bootstrap=bootstrap, seed=seed)["M"]
