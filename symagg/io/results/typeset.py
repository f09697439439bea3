"""A recurrence typeset as inline SVG outlines, which need no script, font or network."""

import re
from collections.abc import Iterator

from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath

from symagg.io.markup import Html, joined, tag
from symagg.symbolic.recurrences.recurrence import Recurrence

_EM = 200  # whole coordinates at this size are fine enough
_MOST_LATEX = 8_000  # characters; longer systems are easier to read as text
_COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
_LOW_BRACKETS = re.compile(r"\\left\(((?:(?!\\left|\\right|\\frac|\\sum).)*)\\right\)")
_HYPERGEOMETRIC = re.compile(r"\\begin\{matrix\}(.*?)\\\\(.*?)\\end\{matrix\}\\middle\|")


def typeset(recurrence: Recurrence) -> Html:
    """The equations, or their text if they are too long or beyond Matplotlib's mathematics."""
    latex, lines = recurrence.latex(), str(recurrence).splitlines()
    equations = [line.strip() for line in lines if line.startswith(" ")]
    rows = [
        row.removesuffix(r"\\").split("&") for row in latex.splitlines()[1 : len(equations) + 1]
    ]
    closing = tag("p", " ".join(lines[lines.index(f"  {equations[-1]}") + 1 :]))
    try:
        if len(latex) <= _MOST_LATEX:
            cells = (
                _row(left, right, text) for (left, right), text in zip(rows, equations, strict=True)
            )
            return joined([tag("table", *cells, class_="equations"), closing])
    except (ValueError, RecursionError):
        pass
    return joined([tag("pre", "\n".join(equations)), closing])


def _row(left: str, right: str, text: str) -> Html:
    terms = joined(map(_outline, _terms(right)), " ")
    return tag("tr", tag("td", _outline(left)), tag("td", terms), title=text, aria_label=text)


def _terms(latex: str) -> Iterator[str]:
    """The pieces between which a line may break."""
    depth = start = 0
    for token in re.finditer(r"\{|\}|\\left\b|\\right\b| [+-] ", latex):
        depth += (token[0] in ("{", r"\left")) - (token[0] in ("}", r"\right"))
        if token[0].startswith(" ") and not depth and token.start() > start + 2:
            yield latex[start : token.start()]
            start = token.start()
    yield latex[start:]


def _outline(latex: str) -> Html:
    plain = _HYPERGEOMETRIC.sub(r"\1;\\; \2;\\; ", latex).replace(r"\limits", "").strip()
    for _ in range(4):  # Matplotlib shrinks brackets that have nothing tall inside
        plain = _LOW_BRACKETS.sub(r"(\1)", plain)
    plain = re.sub(r"^([=+-])", r"\1\\;", _display_fractions(plain))
    plain = re.sub(r"\\sum_\{[^}]*\}\^\{[^}]*\}", r"\g<0>\\;", plain)
    path = TextPath((0, 0), f"${plain}$", _EM, FontProperties(math_fontfamily="cm"))
    steps = (
        _COMMANDS[code] + " ".join(f"{x:.0f} {-y:.0f}" for x, y in points.reshape(-1, 2))
        for points, code in path.iter_segments(simplify=False)
        if code in _COMMANDS
    )
    (left, bottom), (right, top) = path.vertices.min(axis=0) - 4, path.vertices.max(axis=0) + 4
    width, height = right - left, top - bottom
    return tag(
        "svg",
        tag("path", d="".join(steps)),
        viewBox=f"{left:.0f} {-top:.0f} {width:.0f} {height:.0f}",
        style=f"width:{width / _EM:.3f}em;vertical-align:{bottom / _EM:.3f}em",
    )


def _display_fractions(latex: str) -> str:
    """Full-size fractions, except inside an exponent or another fraction."""
    pieces, depth = [], 0
    for piece in re.split(r"(\{|\}|\\frac)", latex):
        depth += (piece == "{") - (piece == "}")
        pieces.append(r"\dfrac" if piece == r"\frac" and not depth else piece)
    return "".join(pieces)
