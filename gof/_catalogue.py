"""Every test that `gof.run` knows by name. A new test is one more entry of TESTS."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from gof._contingency import components as contingency
from gof._contingency.components import Pooling
from gof._errors import InputError
from gof._mixtures import components as mixtures
from gof._mixtures.components import Problem
from gof._results.component import Component
from gof._results.suite import FAMILIES
from gof._tables.tally import Tally


@dataclass(frozen=True)
class Definition:
    """How a test is made, and what it needs.

    Attributes:
        tables: From one group's tally, the threshold and the pooling, a Component for each table; or a
            Problem, for a mixture that is still to be fitted.
        occasions: The fewest on which it can run.
        merges_states: Whether it is a test for one state.
        needs_histories: Whether it looks at the previous encounter, which an m-array does not hold.
        uses_bases: Whether its tables are mixtures.
    """

    tables: Callable[[Tally, float, Pooling], Iterable[Component | Problem]]
    occasions: int = 3
    merges_states: bool = False
    needs_histories: bool = False
    uses_bases: bool = False


TESTS = {
    "3.SR": Definition(contingency.transience, merges_states=True, needs_histories=True),
    "3.Sm": Definition(contingency.delay, merges_states=True, needs_histories=True),
    "2.CT": Definition(contingency.immediate_trap_effect, occasions=4, merges_states=True),
    "2.CL": Definition(contingency.lasting_trap_effect, occasions=5, merges_states=True),
    "3G.SR": Definition(contingency.transience, needs_histories=True),
    "WBWA": Definition(contingency.memory, needs_histories=True),
    "3G.Sm": Definition(contingency.remainder, needs_histories=True),
    "3G": Definition(contingency.past_and_future, needs_histories=True),
    "M.ITEC": Definition(mixtures.immediate_trap_effect, occasions=4, uses_bases=True),
    "M.LTEC": Definition(mixtures.lasting_trap_effect, occasions=5, uses_bases=True),
    "M": Definition(mixtures.any_trap_effect, occasions=4, uses_bases=True),
}


def chosen(tests: Iterable[str]) -> list[str]:
    """The names as they are spelt here, each once, with those of a model in place of "CJS" or "JMV"."""
    if isinstance(tests, str) or not isinstance(tests, Iterable):
        tests = [tests]
    meanings = {name.upper(): (name,) for name in TESTS} | FAMILIES
    choices = ", ".join([*TESTS, *FAMILIES])
    names: list[str] = []
    for word in tests:
        if str(word).upper() not in meanings:
            raise InputError(f"there is no test {word!r}; choose among {choices}")
        names += meanings[str(word).upper()]
    if not names:
        raise InputError(f"name at least one test among {choices}")
    return list(dict.fromkeys(names))
