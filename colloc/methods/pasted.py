"""Rewrite what students type and paste, from books, LaTeX, Matlab and Python, as the plain text of parsing.py."""

import re
from collections.abc import Callable
from itertools import accumulate

from colloc._checks import shown
from colloc._limits import MAX_TEXT_LENGTH

_GREEK_NAMES = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron rho sigma tau upsilon
    phi chi psi omega"""
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξορστυφχψω"))

_SIGNS = {
    **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys("×·⋅", "*"),
    **dict.fromkeys("⁄∕÷", "/"),
    **dict.fromkeys("$'\"ᵀ\ufeff\u200b", ""),
    **dict(zip("₀₁₂₃₄₅₆₇₈₉ϑϕϵµ&│", "0123456789θφεμ,|")),
    **{"½": "(1/2)", "⅓": "(1/3)", "⅔": "(2/3)", "¼": "(1/4)", "¾": "(3/4)", "²": "^2", "³": "^3"},
    **{"π": "`pi`", "√": "`sqrt`", "∛": "`cbrt`"},  # For the grammar, ` ends a word and is no space.
}
_REWRITES: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    # LaTeX
    (r"(\\(?:sin|cos))(\^\{\d+\})(\{\\left\([^()]*\\right\)\})", r"\1\3\2"),
    (r"\\\\(\[\w+(\.\w+)?\])?", "\n"),
    (r"\\(renewcommand|setlength)\{[^{}]*\}\{[^{}]*\}|\\begin\{array\}\{[lcr|]*\}|\\(begin|end)\{\w+\*?\}", ""),
    (r"\\(left|right|displaystyle|hline|small|footnotesize)(?![a-z])|\\[][()!]|\\(?=[{}*])", ""),
    (r"\\q?quad|\\[,;: ]", " "),
    (r"\\[dt]?frac ?(\d)(\d)", r"\\frac{\1}{\2}"),
    (r"(?<=[\d}]) (?=\\sqrt)", ""),
    (r"\\sqrt\[3\]", "cbrt"),
    (r" ?\\(cdot|times) ?", "*"),
    (r"\\mp", "∓"),
    (r"\\pm|\+/?-", "±"),
    (r"_\{([\d,]+)\}", r"_\1"),
    (rf"\\(?:var)?({'|'.join(GREEK)})(?![a-z])", lambda name: GREEK[name[1]]),
    (r"\\(?:[dt](?=frac))?(?=[a-z]{2})", "`"),
    # Python
    (r"\b(np|numpy|math|sp|sym|sympy|mp|mpmath|fractions)\.(?=[A-Za-z])|,\s*dtype=\w+", ""),
    (r"\b(?:Fraction|Rational)\(\s*(-?\d+)\s*,\s*(\d+)\s*\)", r"(\1/\2)"),
    (r"\b(array|\w{0,14}Matrix|matrix|float64|mpf|Fraction|Rational|S)(?=\()", ""),
    (r"(?<=\s)and(?=\s)", ","),
]
_LABEL = re.compile(r"(?<![\w`])`?([^\W\d_]{1,7})_?(\d{0,9})(?:,\d+)*(?:\^T)? ?:?=\s*")
_RULE = re.compile(r"[-+±|:=_─┼\s]*")


def plain(text: str) -> str:
    r"""
    >>> plain(r"c = \left(\frac13, np.sqrt(3)\right)")
    '(`frac(1)(3), sqrt(3))'
    """
    if len(text) > MAX_TEXT_LENGTH:
        raise ValueError(f"typed numbers may take {MAX_TEXT_LENGTH:,} characters, got {len(text):,}")
    text = re.sub(r"[^\S\n]+", " ", text.translate(str.maketrans(_SIGNS)))
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    return _without_labels(text.strip()).translate(str.maketrans("{}", "()"))


def _without_labels(text: str) -> str:
    """As in ``c = (1/3, 1)`` and ``c1=1/3, c2=1``."""
    if not _LABEL.match(text.lstrip("([{")):
        return text
    names, indices = zip(*_LABEL.findall(text))
    places = [int(index) for index in indices if index]
    if len(set(names)) > 1 or places != sorted(set(places)):
        raise ValueError(f"labels such as c1= and c2= must share a letter and come in order, got {shown(text)}")
    return _LABEL.sub("", text)


def without_brackets(text: str) -> str:
    """Less any that enclose the whole. ``(1)/(3)`` also starts and ends with one."""
    depths = list(accumulate((character in "([") - (character in ")]") for character in text))
    count = 0
    while text[count : count + 1] + text[::-1][count : count + 1] in ("()", "[]") and count < 3:
        if min(depths[count : -count - 1]) <= count:
            break
        count += 1
    return text[count : len(text) - count].strip()


def matrix_rows(text: str) -> list[str]:
    """Of a matrix whose rows are in brackets, end in semicolons, or have a line each.

    >>> matrix_rows("[5/12 -1/12; 3/4 1/4]"), matrix_rows("[[0,0],[1,0]]")
    (['5/12 -1/12', '3/4 1/4'], ['0, 0', '1, 0'])
    """
    whole = plain(text)
    text = without_brackets(re.sub(r"\s*([][])\s*", r"\1", whole))
    rows = re.findall(r"\[([^][]*)\]", text) or re.findall(r"(?:^|(?<=\), )|(?<=\),))\((.*?,.*?)\)(?=, ?\(|$)", text)
    rows = [row.strip(" ,") for row in rows or filter(str.strip, re.split(r"[;\n]", text))]
    # In brackets, or where they make a square, commas are those of a programming language.
    are_separators = whole[:1] in "([" or {row.count(",") + 1 for row in rows} == {len(rows)}
    return [row.replace(",", ", ") if are_separators and " " not in row else row for row in rows]


def tableau_rows(text: str) -> list[str]:
    """Each c_i with its row of A, and then b: from a Butcher tableau as colloc prints or exports it."""
    # A printed method has its name above and its properties below.
    tables = [paragraph for paragraph in re.split(r"\n\s*\n", text) if "|" in paragraph] or [text]
    if len(tables) > 1 or len(re.findall(r"\{array\}\{[lcr]+\|", text)) > 1:
        raise ValueError("the text holds more than one tableau; give them one at a time")
    pieces = re.findall(r"\\begin\{array\}.*?\\end\{array\}", tables[0], re.S) or tables  # A wide one goes on below.
    parts = ([row for row in re.split(r"[;\n]", plain(piece)) if not _RULE.fullmatch(row)] for piece in pieces)
    rows = [", ".join(row).strip(" |,") for row in zip(*parts)]
    if rows and re.match(r"c ?[|,] ?A", rows[0]):  # the headings of Markdown and CSV
        rows = [*rows[1:-1], rows[-1].lstrip("b |,")]
    return [re.sub(r" ?[|,] ?", ", ", row) for row in rows]
