"""Goodness-of-fit tests for capture-recapture data.

`cjs` and `jmv` test a whole model, `heterogeneity` tests for unequal capture, and each of their tests can
be run alone. All take a data set, or an array with a row for each history.
"""

from gof._errors import InputError
from gof._heterogeneity.all_tests import Heterogeneity, heterogeneity
from gof._heterogeneity.association import Association, positive_association
from gof._heterogeneity.catchability import carothers, leslie
from gof._one_table import homogeneity, mixture
from gof._one_test import (
    m,
    m_itec,
    m_ltec,
    three_g,
    three_g_sm,
    three_g_sr,
    three_sm,
    three_sr,
    two_cl,
    two_ct,
    wbwa,
)
from gof._results.component import Component
from gof._results.directional import Directional, LogOdds
from gof._results.outline import Outline
from gof._results.result import Result
from gof._results.suite import Suite
from gof._run import cjs, jmv, run, run_many
from gof._tables.table import Table

__all__ = [
    "Association",
    "Component",
    "Directional",
    "Heterogeneity",
    "InputError",
    "LogOdds",
    "Outline",
    "Result",
    "Suite",
    "Table",
    "carothers",
    "cjs",
    "heterogeneity",
    "homogeneity",
    "jmv",
    "leslie",
    "m",
    "m_itec",
    "m_ltec",
    "mixture",
    "positive_association",
    "run",
    "run_many",
    "three_g",
    "three_g_sm",
    "three_g_sr",
    "three_sm",
    "three_sr",
    "two_cl",
    "two_ct",
    "wbwa",
]
