"""What the names of columns say about their content."""

import re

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
    *("occasion", "occ", "session", "period", "season", "year"),
    *("date", "capturedate", "sightingdate", "datetime", "time"),
)

# The names in the CSV files that `write` makes. An occasion has its number, then any label.
OCCASION = re.compile(r"occasion[_ ]([0-9]{1,9})(?:_(.+))?", re.I | re.S)
COVARIATE = re.compile(r"covariate[_ ](.+)", re.I | re.S)

_CALENDAR = "|".join([*MONTHS, *(month[:3] for month in MONTHS), "sept|spring|summer|autumn|fall|winter"])
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(?:[ T]\d.*)?|\d{1,2}[- ][A-Za-z]{3,9}[- ]\d{2,4}")


def key(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text))


def shape(name: str) -> str:
    """What the names of a series share: "year#" for year_1981 and Year 1982. Empty if it is of none."""
    marked = re.sub(rf"\d+|(?<![a-z])(?:{_CALENDAR})(?![a-z])", "\0", name.casefold())
    return re.sub("\0+", "#", re.sub(r"[^\w\0]|_", "", marked)) if "\0" in marked else ""
