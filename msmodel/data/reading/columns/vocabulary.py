"""Words that people write for "no mark", "not found" and "dead", in some languages.

No such list is complete. A doubt rests on the pattern of the data, and a known word only lets it rest on
fewer rows.
"""

import re

from msmodel.data.reading.columns.names import words

_NOT = "not?|non|pas|nicht|keine?|niet|geen|nie|ej|inte|ikke|ei|não|nao|не|sans|sin|sem|senza|ohne|without"
_MARK = "id|mark|ring|band|tag|pit|chip|collar|read|bagu|marq|marc|anill|anilh|anell|bering|gering|märk|merk"
_FOUND = (
    "found|seen|detected|located|observed|sighted|resighted|heard|signal|vue?|revue?|(?:re)?trouvée?|"
    "(?:détect|observ|localis)ée?|gesehen|gefunden|beobachtet|gezien|gevonden|set+|funne[nt]|fundet|"
    "(?:vist|encontrad|detectad|observad|localizad|trovat|rilevat)[oa]|znaleziono|nähty|найдена?"
)
_UNKNOWN = "unknown|unk|inconnue?|unbekannt|desconocid[oa]|desconhecid[oa]|sconosciut[oa]|onbekend|okänd"

NO_MARK = re.compile(rf"(?:un|{_NOT})[ _-]?(?:{_MARK})[^\W\d]*|{_UNKNOWN}|illegible|illisible", re.I)
UNKNOWN = re.compile(rf"{_UNKNOWN}|u|undet\w*|indet\w*|[.?-]+", re.I)
NOT_FOUND = re.compile(rf"(?:un|{_NOT})[ _-]?(?:{_FOUND})", re.I)
NO = frozenset({"0", "no", "n", "non", "nein", "nee", "nej", "nie", "não"})
NEGATIVE = re.compile(rf"(?:{_NOT})[ _-].*|absente?|ausente|assente|abwesend|afwezig|miss(?:ed|ing)", re.I)
DEATH = re.compile(
    "dead|died|deaths?|deceased|mortality|killed|shot|harvested|recovered|recovery|removed|"
    "mort[eoa]?|décès|tuée?|muert[eoa]|tot|tod|todesjahr|totfund|gestorben|dood|död|død|martwy|kuollut",
    re.I,
)


def says_death(name: str) -> bool:
    """Whether a word in the name of a column is one for death."""
    return any(map(DEATH.fullmatch, words(name)))


def says_found(name: str) -> bool:
    """Whether the name of a column asks if the animal was found."""
    return bool(re.fullmatch(rf"(?:{_FOUND})\??", name, re.I))
