"""What one of E-SURGE's files says, as plain values."""

from dataclasses import dataclass, field
from typing import NamedTuple

from msmodel.model.links import DEFAULT_LINK

CHAINS = ("initial", "transitions", "events")


class Cell(NamedTuple):
    """A line of an output's table of parameters. Levels count from 1."""

    f: int
    to: int
    t: int
    a: int
    g: int
    estimate: float


@dataclass
class SourceStep:
    chain: str
    place: str  # the file and line
    pattern: list[list[str]]
    label: str = ""
    phrase: str | None = None
    covariates: str | None = None  # the name of their file
    n_coefficients: int = 0
    cells: list[Cell] = field(default_factory=list)


@dataclass(frozen=True)
class Run:
    """The data that an output was made from, and what E-SURGE found."""

    data_file: str
    occasions: int
    groups: int
    deviance: float
    rank: int | None
    c_hat: float
    at_limit: bool  # of iterations
    remarks: tuple[str, ...]  # lines among the results that are not understood


@dataclass
class Source:
    steps: list[SourceStep] = field(default_factory=list)
    shortcuts: dict[str, str] = field(default_factory=dict)
    link: str = DEFAULT_LINK
    age_classes: int | None = None
    fixed: dict[int, float] = field(default_factory=dict)  # by the coefficient's number
    fixed_place: str = ""
    run: Run | None = None
