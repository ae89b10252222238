"""Docstrings, plain or in NumPy's style, as Markdown."""

import re
from textwrap import dedent, indent

HEADING = re.compile(r"(?m)^(\w[\w ]*)\n-{3,}\n")
EXAMPLE = re.compile(r"(?m)^>>> .*(?:\n.+|\n\n>>> .*)*")
# In these sections a line at the margin is a term, and the indented lines below it explain it.
LISTS = {"Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"}


def escaped(text: str) -> str:
    """Outside code, a docstring's brackets and signs mean themselves, not links or markup."""
    code_or_sign = r"(?m)(`+)[\s\S]*?\1|^(?:>>> .*(?:\n.+)*|    .*)|([][<^~@$])"
    return re.sub(code_or_sign, lambda found: f"\\{found[2]}" if found[2] else found[0], text)


def _prose(text: str) -> str:
    fenced = EXAMPLE.sub("\n```python\n\\g<0>\n```", escaped(text))
    return fenced.replace("\n\n\n```", "\n\n```").strip("\n")


def _term(line: str) -> str:
    """`name : type` or a bare name or type is code. A line of ordinary words stays as it is."""
    name, _, kind = line.partition(" : ")
    if kind or re.fullmatch(r"[\w.*]+(, [\w.*]+)*", name):
        return f"`{name}` {escaped(kind)}".strip()
    return escaped(line)


def _definition_list(text: str) -> str:
    items = []
    for term, below in re.findall(r"(?m)^(\S.*)((?:\n+ .*)*)", text):
        meaning = indent(_prose(dedent(below)), "    ").strip()
        items.append(f"{_term(term)}\n:   {meaning}" if meaning else _term(term))
    return "\n\n".join(items)


def markdown(docstring: str) -> str:
    opening, *sections = HEADING.split(docstring)
    parts = [_prose(opening)]
    for heading, text in zip(sections[::2], sections[1::2], strict=True):
        is_list = heading in LISTS | {"See Also"} and re.search(r"(?m)^ +\S", text)
        parts.append(f"::: {{.doc-heading}}\n{heading}\n:::")
        parts.append(_definition_list(text) if is_list else _prose(text))
    return "\n\n".join(parts)
