"""The report of a study, as one page of HTML that needs no other file."""

import base64
import hashlib
from dataclasses import replace
from functools import cache
from importlib.resources import files
from itertools import accumulate
from typing import TYPE_CHECKING

import jinja2

from xlmom import language
from xlmom.language import say
from xlmom.study.blocks import Block, Facts, Items, Table, Text, text

if TYPE_CHECKING:
    from xlmom.study.study import Study

#: Tables with more rows go to the appendix.
_MOST_IN_TEXT = 15
#: Lines of warnings on the first page, and letters in a line. The rest follow on the second.
_MOST_IN_FRONT, _LINE = 9, 95


def page(study: "Study") -> str:
    """Lay out the first page, which ends with the first warnings, and each topic's section."""
    front = [*study.main.front(), *(block for topic in study.shown for block in topic.answer())]
    chapters: list[tuple[str, list[Block]]] = [(say("What was analysed"), [Facts(study.facts)])]
    chapters += [(say(t.heading), blocks) for t in study.shown if (blocks := list(t.body()))]
    lines = accumulate(1 + len(warning) // _LINE for warning in study.warnings)
    count = max(sum(line <= _MOST_IN_FRONT for line in lines), 1)
    first, rest = study.warnings[:count], study.warnings[count:]
    if rest:
        first.append(say("The next page has {count} more.", count=len(rest)))
        chapters.insert(0, (say("Further warnings"), [Items(rest)]))
    appendix: list[Table] = []
    return _template().render(
        title=study.options.title or study.main.title(),
        language=language.current.get(),
        front=[_place(block, appendix) for block in front],
        warnings=Items(first) if first else text("There are none."),
        chapters=[(name, [_place(b, appendix) for b in blocks]) for name, blocks in chapters],
        appendix=appendix,
    )


def _place(block: Block, appendix: list[Table]) -> Block:
    """Give the block, or move a long table to the appendix and give a pointer to it."""
    if not isinstance(block, Table) or len(block.frame) <= _MOST_IN_TEXT:
        return block
    name = say("Table A{number}", number=len(appendix) + 1)
    appendix.append(replace(block, caption=f"{name}. {block.caption}"))
    pointer = say("{caption}: see {table} in the appendix.", caption=block.caption, table=name)
    return Text(pointer, aside=True)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("xlmom.study"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # The page's policy lets this one script run, and no other.
    script = (files("xlmom.study") / "templates/lookup.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    environment.globals |= {"say": say, "script": script, "script_hash": digest}
    return environment.get_template("page.html")
