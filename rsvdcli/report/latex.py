"""Tables that fit the page of an `article`, and need no package."""

import math
import re
import textwrap
import unicodedata

ESCAPES = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {c: f"{{{c}}}" for c in "[*"}  # after the \\ that ends a row, these would be its options
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)
NUMBER = re.compile(r"(-?[0-9.]+)(?:e([-+])0*([0-9]+))?")
TEXT_WIDTH, LONGEST_LABEL, LABEL_WIDTH = 345, 22, 90  # points, letters, points
# Each size of type, with its width as a share of the usual one.
SIZES = {r"\small": 0.93, r"\footnotesize": 0.86, r"\scriptsize": 0.8, r"\tiny": 0.69}
GAP = 4  # points on either side of a cell
MOST_LINES = 32  # on a page


def escaped(text: str, *, breaks: bool = False) -> str:
    """In letters that every font has. With `breaks`, a long word may be parted anywhere."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    words = "".join(c if " " <= c <= "~" else "?" for c in letters).split(" ")
    for index, word in enumerate(words):
        joint = r"\allowbreak{}" if breaks and len(word) > 14 else ""
        words[index] = joint.join(c.translate(ESCAPES) for c in word)
    return " ".join(words).replace("--", "-{}-")


def cell_of(text: str) -> str:
    """A number gets a true minus, and a power of ten."""
    match = NUMBER.fullmatch(text)
    if match and match[3]:
        return rf"${match[1]}\times10^{{{match[2].strip('+')}{match[3]}}}$"
    return f"${text}$" if match and text.startswith("-") else escaped(text)


def width_of(text: str) -> float:
    """In points, and never too little."""
    match = NUMBER.fullmatch(text)
    if match and match[3]:
        return width_of(match[1]) + 33 + 4 * len(match[3])
    narrow, wide = "ijl.,:;!' ", "mwMW%-_"
    return sum(
        3.4 if c in narrow else 9 if c in wide else 7.8 if c.isupper() else 5.3 for c in text
    )


def latex(cells: list[list[str]], caption: str) -> str:
    """Numbered and captioned, but no float, so that it can also be put into one."""
    header, *rows = cells
    words = [textwrap.wrap(title, 10, break_long_words=False) or [""] for title in header]
    columns = ([*words[at], *(row[at] for row in rows)] for at in range(len(header)))
    widths = [max(map(width_of, column)) for column in columns]
    is_long = max(len(row[0]) for row in cells) > LONGEST_LABEL
    room = TEXT_WIDTH - 2 * GAP * len(header) - (LABEL_WIDTH if is_long else 0)
    needed = sum(widths[1:] if is_long else widths)
    size = next((name for name, share in SIZES.items() if share * needed <= room), r"\tiny")
    titles = (r"\shortstack{" + r"\\".join(map(escaped, lines)) + r"\strut}" for lines in words)
    top = [
        r"\begin{tabular}{"
        + (f"p{{{LABEL_WIDTH}pt}}" if is_long else "l")
        + "r" * len(widths[1:])
        + "}",
        r"\hline\noalign{\vskip2pt}",
        " & ".join(titles) + r" \\",
        r"\hline",
    ]
    tallest = math.ceil(widths[0] / LABEL_WIDTH) + 1 if is_long else 1
    lines, step = [], max(MOST_LINES // tallest, 1)
    for first in range(0, max(len(rows), 1), step):
        lines += [r"\par\bigskip\noindent\begin{minipage}{\linewidth}\centering"]
        if not first:
            lines += [r"\expandafter\def\csname @captype\endcsname{table}"]
            lines += [rf"{{\sloppy\caption{{{escaped(caption, breaks=True)}}}}}\smallskip"]
        lines += [rf"{size}\setlength{{\tabcolsep}}{{{GAP}pt}}"]
        lines += [r"\renewcommand{\arraystretch}{1.15}", *top]
        for label, *numbers in rows[first : first + step]:
            label = rf"\raggedright {escaped(label, breaks=True)}" if is_long else cell_of(label)
            lines.append(" & ".join([label, *map(cell_of, numbers)]) + r" \\")
        lines += [r"\hline", r"\end{tabular}", r"\end{minipage}\par"]
    return "\n".join(lines) + "\n"
