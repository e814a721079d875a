"""A short outline that shows as text in a terminal, and as HTML in a notebook."""

import textwrap
from dataclasses import dataclass
from html import escape

_WIDTH = 100


@dataclass(frozen=True, repr=False)
class Outline:
    """A title, and rows that each have a subject and some lines about it."""

    title: str
    rows: dict[str, list[str]]

    def __repr__(self) -> str:
        indent = max(map(len, self.rows), default=0) + 2
        text = [self.title]
        for subject, lines in self.rows.items():
            wrapped = [part for line in lines for part in textwrap.wrap(line, _WIDTH - indent)]
            text += [f"{'' if i else subject:{indent}}{line}" for i, line in enumerate(wrapped)]
        return "\n".join(text)

    def _repr_html_(self) -> str:
        style = 'style="text-align: left; vertical-align: top"'
        rows = (
            f"<tr><th {style}>{escape(subject)}</th>"
            f"<td {style}>{'<br>'.join(map(escape, lines))}</td></tr>"
            for subject, lines in self.rows.items()
        )
        return f"<p><b>{escape(self.title)}</b></p><table>{''.join(rows)}</table>"
