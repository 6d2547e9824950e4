"""Text and tables as LaTeX that pdfLaTeX compiles with no package, and that fits the page."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from functools import partial
from itertools import zip_longest

_TEXT = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a row's closing \\, a bare [ or * would be read as that command's option.
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "—": "---",
    "\xa0": "~",
}
_TEXT |= dict(zip("‐‑‘’“”", ["-", "-", "`", "'", "``", "''"], strict=True))
_WORDS = "ß ss ø o Ø O ł l Ł L æ ae Æ AE œ oe Œ OE ı i £ pounds € texteuro ¥ textyen … dots § S"
_SIGNS = (
    "× times ± pm · cdot ≤ le ≥ ge ≠ ne ≈ approx ∞ infty √ surd → to ∂ partial ∫ int ⊗ otimes "
    "ℓ ell ‖ | † dagger ‡ ddagger ς varsigma ϕ phi ϵ epsilon µ mu"
)
_GREEK = (
    "α alpha β beta γ gamma δ delta ε varepsilon ζ zeta η eta θ theta ι iota κ kappa λ lambda μ mu "
    "ν nu ξ xi π pi ρ rho σ sigma τ tau υ upsilon φ phi χ chi ψ psi ω omega Γ Gamma Δ Delta "
    "Θ Theta Λ Lambda Ξ Xi Π Pi Σ Sigma Υ Upsilon Φ Phi Ψ Psi Ω Omega"
)
_TEXT |= {sign: rf"\{name}{{}}" for sign, name in re.findall(r"(\S) (\S+)", _WORDS)}
_MATHS = {sign: rf"\{name}" for sign, name in re.findall(r"(\S) (\S+)", f"{_SIGNS} {_GREEK}")}
_MATHS |= {"−": "-", "′": "'", "°": r"^\circ"}
_TEXT_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_MATHS_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}

# What a page of the article class holds: characters across, at two sizes, and lines down.
_ACROSS, _ACROSS_SMALL, _DOWN = 64, 77, 40


def _character(text: str) -> str | None:
    """One character with its accents, or ``None`` if pdfLaTeX has no way to set it."""
    base, *accents = [text] if text in _MATHS else list(unicodedata.normalize("NFD", text))
    plain, kind = unicodedata.normalize("NFKC", base), unicodedata.decomposition(base)[:4]
    if base in _MATHS and set(accents) <= set(_MATHS_ACCENTS):
        sign = _MATHS[base]
        for accent in accents:
            sign = rf"\{_MATHS_ACCENTS[accent]}{{{sign}}}"
        return rf"\({sign}\)"
    if (base.isascii() or base in _TEXT) and set(accents) <= set(_TEXT_ACCENTS):
        letter = _TEXT.get(base, base if base.isprintable() else " ")
        for accent in accents:
            letter = rf"\{_TEXT_ACCENTS[accent]}{{{letter}}}"
        return letter
    if kind in ("<sup", "<sub") and not accents:
        return rf"\text{'super' if kind == '<sup' else 'sub'}script{{{escape_latex(plain)}}}"
    return None


def escape_latex(text: str) -> str:
    """Escape every character that LaTeX would act on, and spell out those beyond ASCII."""
    pieces = []
    for character in re.findall("(?s).[\u0300-\u036f]*", text):
        if (piece := _character(character)) is None:
            # XeLaTeX and LuaLaTeX get the character itself, and pdfLaTeX its number.
            kept = _TEXT.get(character[0], character[0]) + character[1:]
            kept = kept if kept.isprintable() else ""
            piece = rf"\ifdefined\Umathchar {kept}\else{{[}}U+{ord(character[0]):04X}]\fi{{}}"
        pieces.append(piece)
    return "".join(pieces)


def _widths(rows: list[list[str]]) -> list[int]:
    """Each column's width in characters. The widest gives way, down to its longest word."""
    columns = list(zip(*rows, strict=True))
    least = [
        max(len(word) for cell in column for word in [*cell.split(), " "]) for column in columns
    ]
    # A heading wraps before any cell does.
    widths = [
        max([floor, *map(len, column[1:])]) for floor, column in zip(least, columns, strict=True)
    ]
    while sum(widths) + len(widths) > _ACROSS_SMALL and widths != least:
        widest = max((width, i) for i, width in enumerate(widths) if width > least[i])[1]
        widths[widest] -= 1
    return widths


def latex_table(rows: list[list[str]], left: list[bool], title: str, notes: tuple[str, ...]) -> str:
    """A header and its rows as a ``table``. A long one goes on in further ``table``s.

    ``left`` says which columns are aligned to the left.
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    is_wide = sum(widths) + 2 * len(widths) > _ACROSS
    widths = _widths(rows) if is_wide else widths
    sides = ["l" if is_left else "r" for is_left in left]

    # A cell that goes on over several lines is indented, so that the next row stands out.
    wrap = partial(
        textwrap.wrap, subsequent_indent="\xa0\xa0", break_long_words=False, break_on_hyphens=False
    )

    def lines(row: list[str]) -> list[str]:
        cells = [wrap(cell, max(width, 1)) for cell, width in zip(row, widths, strict=True)]
        return [
            " & ".join(map(escape_latex, line)) + r" \\"
            for line in zip_longest(*cells, fillvalue="")
        ]

    header, *body = map(lines, rows)
    pages: list[list[str]] = [[]]
    for row in body:
        if pages[-1] and len(pages[-1]) + len(row) > _DOWN:
            pages.append([])
        pages[-1] += row
    output = []
    for number, page in enumerate(pages):
        if number:  # LaTeX can hold back only so many floats
            output.append(r"\clearpage")
        output += [r"\begin{table}" + "[htbp]" * (len(pages) > 1), r"\centering"]
        if number:
            output.append(r"\emph{Continued}\par")
        elif title:
            output.append(rf"\caption{{{escape_latex(title)}}}")
        if is_wide:
            output.append(r"\footnotesize\setlength{\tabcolsep}{2.5pt}")
        output += [rf"\begin{{tabular}}{{{''.join(sides)}}}", r"\hline", *header, r"\hline", *page]
        output += [r"\hline", r"\end{tabular}"]
        if page is pages[-1]:
            output += [rf"\par {escape_latex(note)}" for note in notes]
        output.append(r"\end{table}")
    return "\n".join(output)
