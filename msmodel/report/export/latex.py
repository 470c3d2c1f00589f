"""Tables as LaTeX that compiles with booktabs and longtable alone, whatever characters the labels have."""

import re
import unicodedata
import warnings
from collections.abc import Sequence

from pylatexenc.latexencode import UnicodeToLatexEncoder

from msmodel.errors import MsmodelWarning
from msmodel_display import Sheet

_ROWS_ON_A_PAGE = 35
_ENCODER = UnicodeToLatexEncoder(unknown_char_warning=False)
# After the end of a row, [ and * would be read as its options. The others print wrongly or not at all.
_OWN = {"[": "{[}", "*": "{*}", "|": r"{\textbar}", "−": "$-$", "²": "$^2$", "–": "--", '"': r'\texttt{"}'}
# The encoder also knows hundreds of characters that need other packages, so it is given only these.
_IN_ANY_LATEX = re.compile("[ -ňŊ-žΆΈ-ΊΌΎΏΑ-ΡΣ-ώϑϕϵ‐‒-‖‘’“”†-•…‰′″⁰⁴-⁾₀-₎€℃℉ℓ№™←-↕⇐-⇔∂∆∑∓∗√∝∞∼≈≠≡≤≥≪≫△○◦]")
# LaTeX's default font encoding lacks these, but it always has T1 to switch to.
_IN_T1 = "«»ÐÞðþĄąĐđĘęĮįŊŋŲų‚„‹›"
_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING MACRON}": "=",
    "\N{COMBINING DOT ABOVE}": ".",
    "\N{COMBINING CARON}": "v",
    "\N{COMBINING DOT BELOW}": "d",
    "\N{COMBINING COMMA BELOW}": "textcommabelow",
}
_FALLBACK = [
    r"% \msmodelchar{code}{character}{stand-in} prints the stand-in, unless XeLaTeX or LuaLaTeX has the",
    r"% character in its font. If your preamble provides for it, add \newcommand{\msmodelchar}[3]{#2} there.",
    r"\providecommand{\msmodelchar}[3]"
    r'{\ifdefined\Umathchar\iffontchar\font"#1 #2\else#3\fi\else#3\fi}',
]


def document(sheets: Sequence[tuple[Sheet, str]]) -> str:
    """Write each sheet, with its note, as a table to input, and warn of any character that LaTeX lacks."""
    lacking: dict[str, None] = {}

    def character(sign: str) -> str:
        if (code := _code_of(sign)) is not None:
            return code
        lacking[sign] = None
        return rf"\msmodelchar{{{ord(sign):04X}}}{{{sign}}}{{{{{_stand_in(sign)}}}}}"

    def text(words: str) -> str:
        # An empty group keeps TeX from joining --, !` and ?` into one character.
        parts = re.split(r"(?<=-)(?=-)|(?<=[!?])(?=`)", unicodedata.normalize("NFC", words))
        return "{}".join("".join(map(character, part)) for part in parts)

    lines = []
    for sheet, said in sheets:
        header, *rows = (" & ".join(map(text, row)) + r" \\" for row in (sheet.header, *sheet.rows))
        sides = "l" * sheet.labels + "r" * (len(sheet.header) - sheet.labels)
        caption, head = rf"\caption{{{text(sheet.title)}}}", [r"\toprule", header, r"\midrule"]
        note = [rf"\par\smallskip\noindent{{\footnotesize {text(said)}\par}}"] * bool(said)
        if len(rows) > _ROWS_ON_A_PAGE:
            lines += ["", r"\begingroup\footnotesize", rf"\begin{{longtable}}{{{sides}}}", caption + r" \\"]
            lines += [*head, r"\endfirsthead", *head, r"\endhead", *rows]
            lines += [r"\bottomrule", r"\end{longtable}", *note, r"\endgroup"]
        else:
            lines += ["", r"\begin{table}[htbp]", r"\centering\footnotesize", caption]
            lines += [rf"\begin{{tabular}}{{{sides}}}", *head, *rows]
            lines += [r"\bottomrule", r"\end{tabular}", *note, r"\end{table}"]
    if lacking:
        some = list(lacking)[:8]
        warnings.warn(
            f"pdfLaTeX has no {' '.join(some)}{' ...' * (len(lacking) > 8)}, and will print stand-ins such "
            f"as {_stand_in(some[0])}. Change the labels, or use XeLaTeX or LuaLaTeX with a font for them.",
            MsmodelWarning,
            stacklevel=5,
        )
    return "\n".join(
        [r"% Needs \usepackage{booktabs,longtable}", *(_FALLBACK if lacking else ()), *lines, ""]
    )


def _code_of(sign: str) -> str | None:
    """Return the LaTeX for a character, or None if plain LaTeX cannot print it."""
    if sign in _OWN:
        return _OWN[sign]
    if sign in _IN_T1:
        return rf"{{\fontencoding{{T1}}\selectfont{_ENCODER.unicode_to_latex(sign)}}}"
    if _IN_ANY_LATEX.match(sign) and (code := _ENCODER.unicode_to_latex(sign)).isascii():
        return str(code)
    parts = unicodedata.normalize("NFD", sign)
    letter, accent = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return rf"\{_ACCENTS[accent]}{{{letter}}}"
    return None


def _stand_in(sign: str) -> str:
    """A symbol's name says what it is, as in [female sign]. A letter has its code, which is shorter."""
    name = unicodedata.name(sign, "").lower() if unicodedata.category(sign).startswith("S") else ""
    return f"[{name or f'U+{ord(sign):04X}'}]"
