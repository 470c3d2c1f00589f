"""Commands to paste, in one spelling that POSIX shells, PowerShell and cmd all read alike.

A report is passed around, so the shell is not known when its command is written. Double quotes are the only
quotes that all three have, and a few characters are obeyed even inside them. Those are written by their code,
as {U+0024} for $, and the `msmodel` command turns the code back into the character.
"""

import re
from collections.abc import Iterable

_BARE = re.compile(r"--[a-z][a-z-]*|[\w./][\w./:+=-]*")
_OBEYED = re.compile(
    r"""
    [$`"!“”„]                   # expanded, or the end of the quotes: PowerShell takes curly ones too
    | \\(?=\\|\Z)               # an escape in a POSIX shell; any other backslash is left as it is
    | %(?![A-Za-z](?:[-/. ]|\Z))  # a variable in cmd, unless it is plainly part of a date's format
    | \{(?=U\+)                 # text that already looks like a code
    """,
    re.VERBOSE,
)
_CODE = re.compile(r"\{U\+((?!0000)[0-9A-F]{4}|(?:[1-9A-F]|10)[0-9A-F]{4})\}")


def quoted(word: str) -> str:
    """Spell one argument so that no shell splits it, expands it or runs any of it."""
    if _BARE.fullmatch(word):
        return word
    spelt = (
        f"{{U+{ord(character):04X}}}" if not character.isprintable() or _OBEYED.match(word, at) else character
        for at, character in enumerate(word)
    )
    return f'"{"".join(spelt)}"'


def command_line(arguments: Iterable[str]) -> str:
    """Spell the `msmodel` command with these arguments."""
    return " ".join(["msmodel", *map(quoted, arguments)])


def decoded(argument: str) -> str:
    """Turn the codes that `quoted` wrote back into characters."""
    return _CODE.sub(lambda code: chr(int(code[1], 16)), argument)
