"""What the names of columns say about their content."""

import re
from collections.abc import Sequence

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


def _keys(words: str) -> frozenset[str]:
    return frozenset(words.split())


HISTORY = _keys("ch eh hist history histories capturehistory capturehistories encounterhistory caphist")
COUNT = _keys("freq frequency frequencies count counts n nb eff effectif effectifs")
ANIMAL = _keys(
    "id animal animalid individual individualid ind indiv indid ring ringid ringno ringnumber band bandid "
    "bandno bandnumber tag tagid tagno tagnumber pittag bird birdid name"
)
ATTRIBUTE = _keys("sex gender male female age ageclass adult juvenile group treatment cohort colony")
SITE = _keys("site state stratum location colony area event")
DETECTED = _keys("seen detected detection captured caught observed present encountered")
RELEASED = _keys("released releases release ri r nreleased numberreleased numbersreleased totalreleased")
# In order of preference, when field records have several.
TIME = (
    *("occasion", "occ", "session", "period", "season", "year", "yr"),
    *("date", "capturedate", "sightingdate", "datetime", "time"),
)

MEASURED = _keys("sex age cohort mass weight wgt wt length wing tarsus size svl plot")
# The words of longer names, such as "Band Number" and "Recapture Date".
_MARKS = _keys("ring band tag pit pittag transponder microchip collar individual animal")
_OF_MARKS = ANIMAL | _MARKS | _keys("no nr num number code metal fish mark unique")
_TIMES = _keys("date year yr occasion session season")
_NOT_OF_SIGHTING = _keys("birth born hatch hatching death first last")
_OCCASION_STEMS = frozenset(TIME) | _keys(
    "y t x v c o h s d w p ch cap capt capture enc visit survey sample day night week month col column var "
    "unnamed j k oc sess primary secondary trap an annee"
)

# The names in the CSV files that `write` makes. An occasion has its number, then any label.
OCCASION = re.compile(r"occasion[_ ]([0-9]{1,9})(?:_(.+))?", re.I | re.S)
COVARIATE = re.compile(r"covariate[_ ](.+)", re.I | re.S)

_CALENDAR = "|".join([*MONTHS, *(month[:3] for month in MONTHS), "sept|spring|summer|autumn|fall|winter"])
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(?:[ T]\d.*)?|\d{1,2}[- ][A-Za-z]{3,9}[- ]\d{2,4}")


def key(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def words(name: str) -> list[str]:
    """The words of "Band Number", "band_number" or "BandNumber"."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def of_animals(names: Sequence[str], among: Sequence[int]) -> list[int]:
    """The columns that name animals: by a usual name, or else by the words of a longer one."""

    def loosely(parts: list[str]) -> bool:
        return set(parts) <= _OF_MARKS and ("id" in parts or not _MARKS.isdisjoint(parts))

    return [j for j in among if key(names[j]) in ANIMAL] or [j for j in among if loosely(words(names[j]))]


def of_times(names: Sequence[str], among: Sequence[int]) -> list[int]:
    """The same for the time of a sighting."""

    def loosely(name: str) -> bool:
        parts = words(name)
        return not (_TIMES.isdisjoint(parts) or _NOT_OF_SIGHTING.intersection(parts) or shape(name))

    return [j for j in among if key(names[j]) in TIME] or [j for j in among if loosely(names[j])]


def names_occasions(name: str) -> bool:
    """Whether a member of a series is named as occasions are: y1, visit_2 or 1981, but not note1."""
    return set(filter(None, shape(name).split("#"))) <= _OCCASION_STEMS


def is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text))


def shape(name: str) -> str:
    """What the names of a series share: "year#" for year_1981 and Year 1982. Empty if it is of none."""
    marked = re.sub(rf"\d+|(?<![a-z])(?:{_CALENDAR})(?![a-z])", "\0", name.casefold())
    return re.sub("\0+", "#", re.sub(r"[^\w\0]|_", "", marked)) if "\0" in marked else ""
