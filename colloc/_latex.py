"""Plain text, with its Greek letters and signs, as LaTeX that needs no package."""

import re
import unicodedata

_SIGNS = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "–": "--",
    "−": "$-$",
    "°": r"$^\circ$",
    "…": r"\dots{}",
    "ε": r"$\varepsilon$",
    "λ": r"$\lambda$",  # Unicode spells it "lamda".
    "Λ": r"$\Lambda$",
    **{"≤": r"$\le$", "≥": r"$\ge$", "≠": r"$\ne$", "≈": r"$\approx$", "∈": r"$\in$", "→": r"$\to$"},
    **{"±": r"$\pm$", "×": r"$\times$", "·": r"$\cdot$", "√": r"$\surd$", "‖": r"$\Vert$"},
    **{"∞": r"$\infty$", "∫": r"$\int$", "∏": r"$\prod$", "∂": r"$\partial$"},
}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"'}
_NUMBER = re.compile(r"([-+]?\d+(?:\.\d*)?|[-+]?\.\d+)(?:[eE]([-+]?\d+))?")


def latex_text(text: str) -> str:
    r"""
    >>> print(latex_text("50% of ε² ≤ h_1"))
    50\% of $\varepsilon{}^{2}$ $\le$ h\_1
    """
    return re.sub(r"(?<!\\)\$\$", "{}", "".join(map(_character, text)))  # $$ would open a display.


def latex_cell(text: str) -> str:
    r"""Like `latex_text`, but a number is set as mathematics.

    >>> print(latex_cell("-1.5e-07"))
    $-1.5 \times 10^{-7}$
    """
    if number := _NUMBER.fullmatch(text):
        return f"${number[1]}$" if number[2] is None else rf"${number[1]} \times 10^{{{int(number[2])}}}$"
    return latex_text(text)


def _character(character: str) -> str:
    if character in _SIGNS or character.isascii():
        return _SIGNS.get(character, character)
    kind, plain = unicodedata.decomposition(character), unicodedata.normalize("NFKD", character)
    if kind.startswith(("<super>", "<sub>")):
        return f"${'^' if kind.startswith('<super>') else '_'}{{{_character(plain).strip('$')}}}$"
    if plain[1:] in _ACCENTS:
        return f"\\{_ACCENTS[plain[1:]]}{{{plain[0]}}}"
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(plain[0], "")):
        return f"$\\{greek[2].lower() if greek[1] == 'SMALL' else greek[2].title()}$"
    return character
