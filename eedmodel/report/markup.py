"""Tables as Markdown and LaTeX, in which users' text stays text."""

from __future__ import annotations

import re
from collections.abc import Sequence

from eedmodel.report.summaries import Section
from eedmodel.report.terminal import plain

_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "#$%&_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # after \\ they would be read as its arguments
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"\textasciigrave{}",
        "−": "$-$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
    }
    | {chr(0x2080 + digit): rf"\textsubscript{{{digit}}}" for digit in range(10)}
)


def _line(text: object) -> str:
    return plain(text).replace("\n", " ")


def markdown_text(text: object) -> str:
    return re.sub(r"[\\`*_\[\]<>|$&~#]", r"\\\g<0>", _line(text))


def latex_text(text: object) -> str:
    return re.sub(r"-(?=-)", "-{}", _line(text).translate(_LATEX))


def numeric_columns(section: Section) -> list[bool]:
    return [
        all(re.fullmatch(r"[-+\d./e]+", row[k]) for row in section.rows)
        for k in range(len(section.header))
    ]


def markdown_table(section: Section) -> str:
    rule = ["--:" if numeric else ":--" for numeric in numeric_columns(section)]
    header, *rows = ([markdown_text(c) for c in row] for row in (section.header, *section.rows))
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def latex_table(section: Section, caption: str) -> str:
    """Needs the packages booktabs and longtable."""

    def row(cells: Sequence[str]) -> str:
        return " & ".join(map(latex_text, cells)) + r" \\"

    columns = "".join("r" if numeric else "l" for numeric in numeric_columns(section))
    size = r"\scriptsize" if len(columns) > 8 else r"\footnotesize"
    head = [r"\toprule", row(section.header), r"\midrule"]
    return "\n".join(
        [
            "{" + size + r"\setlength{\tabcolsep}{3pt}\setlength{\LTcapwidth}{\linewidth}",
            rf"\begin{{longtable}}{{{columns}}}",
            rf"\caption{{{latex_text(caption)}}} \\",
            *(*head, r"\endfirsthead", *head, r"\endhead"),
            *map(row, section.rows),
            r"\bottomrule",
            r"\end{longtable}}",
        ]
    )
