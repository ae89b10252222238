"""Finish the rendered pages: serve everything locally, and mark up what the theme styles."""

import base64
import copy
import json
import re
import shutil
import struct
from pathlib import Path

from bs4 import BeautifulSoup, Tag
from bs4.element import NavigableString

from .pages import without_tex

KATEX_CDN = re.compile(r"^https://[^/]+/npm/katex@[\d.]+/dist/")
KATEX_FILES = ("katex.min.css", "katex.min.js", "contrib/auto-render.min.js")
FONTS = {"source-serif-4": "opsz", "source-sans-3": "wght", "source-code-pro": "wght"}
STATEMENT = re.compile(r"(Theorem|Lemma|Proposition|Corollary|Definition)\b")
TERM = re.compile(r"\b(\d-trails?)")
INLINE_MARKUP = ("a", "em", "strong")
WORDS = re.compile(r"^(?!NaN$|inf$)[^\W\d]")


def copy_packages(node_modules: Path, site: Path) -> None:
    """Copy KaTeX and the fonts into the site, with their licences."""
    katex = node_modules / "katex"
    wanted = [*(katex / "dist" / name for name in KATEX_FILES), *katex.glob("dist/fonts/*.woff2")]
    copies = {path: Path("katex", path.relative_to(katex / "dist")) for path in wanted}
    copies[katex / "LICENSE"] = Path("katex/LICENSE")
    for family, axis in FONTS.items():
        package = node_modules / "@fontsource-variable" / family
        names = ["LICENSE", f"{axis}.css", f"{axis}-italic.css"]
        for path in [*(package / name for name in names), *package.glob(f"files/*-{axis}-*")]:
            copies[path] = Path(family, path.relative_to(package))
    for source, target in copies.items():
        (site / "theme" / target).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, site / "theme" / target)


def _fragment(markup: str) -> Tag:
    return next(iter(BeautifulSoup(markup, "html.parser").select("*")))


def _main(soup: BeautifulSoup) -> Tag:
    """Where to search: the sidebar holds most of a page's elements, and selectors are slow."""
    return soup.main or soup


def _serve_scripts(soup: BeautifulSoup, up: str) -> None:
    for element in soup.select("link[href], script[src]"):
        if KATEX_CDN.match(str(element.get("href") or element.get("src"))):
            element.decompose()
    # Deferred scripts run in order, and the renderer's own script typesets the page.
    [renderer] = soup.select('script[src$="smalldocs.js"]')
    style, *scripts = (f"{up}theme/katex/{name}" for name in KATEX_FILES)
    soup.select("link[rel=stylesheet]")[-1].insert_before(
        soup.new_tag("link", rel="stylesheet", href=style)
    )
    renderer.insert_after(soup.new_tag("script", src=f"{up}theme/book.js", defer=""))
    if _main(soup).select(".math"):
        renderer.insert_before(*(soup.new_tag("script", src=src, defer="") for src in scripts))


def _continues(block: Tag, following: Tag) -> bool:
    """Whether `following` carries on the statement that has reached `block`."""
    text = following.get_text().strip()
    if following.name in ("ol", "ul"):
        return True
    if following.name != "p" or text.startswith("Proof"):
        return False
    unfinished = not re.search(r"[.?!][)”]?\s*(\\\])?$", block.get_text().strip())
    carries_on = text.startswith(("\\[", "Then ")) or text[:1].islower()
    if block.name == "p" and not block.get_text().startswith("\\["):
        return carries_on or unfinished
    # After a list or a formula, a last paragraph before the proof is the conclusion.
    after = following.find_next_sibling(True)
    return carries_on or (after is not None and after.get_text().startswith("Proof"))


def _statement_blocks(first: Tag) -> list[Tag]:
    blocks = [first]
    for following in first.find_next_siblings(True):
        if not _continues(blocks[-1], following):
            break
        blocks.append(following)
    return blocks


def _proof_blocks(first: Tag) -> list[Tag]:
    """The blocks up to the tombstone, or the first paragraph's own if the proof has none."""
    blocks: list[Tag] = []
    for block in [first, *first.find_next_siblings(True)]:
        if blocks and block.get_text().strip().startswith("Proof"):
            break
        blocks.append(block)
        if tombstone := block.find(string=re.compile("∎")):
            before, _, after = str(tombstone).rpartition("∎")
            mark = _fragment('<span class="qed" role="img" aria-label="End of proof"></span>')
            tombstone.replace_with(before.rstrip(), mark, after)
            return blocks
    return _statement_blocks(first)


def mark_statements(soup: BeautifulSoup) -> None:
    """Box each theorem, proof, recap and list of learning goals, known by its opening words."""
    for lead in _main(soup).select("p > strong:first-child, p > em:first-child"):
        paragraph, words = lead.parent, lead.get_text()
        if paragraph is None or lead.previous_sibling is not None:
            continue
        if lead.name == "strong" and (kind := STATEMENT.match(words)):
            name, blocks = f"statement {kind[1].lower()}", _statement_blocks(paragraph)
        elif lead.name == "strong" and words.startswith("Learning goals"):
            name, blocks = "goals", _statement_blocks(paragraph)
        elif lead.name == "strong" and words.startswith("So far"):
            name, blocks = "so-far", _statement_blocks(paragraph)
        elif words.startswith("Proof"):
            name, blocks = "proof", _proof_blocks(paragraph)
        else:
            continue
        lead["class"] = "opening"
        paragraph.wrap(_fragment(f'<div class="{name}"></div>')).extend(blocks)


def _mark_headings(soup: BeautifulSoup) -> None:
    """Set chapter numbers and kinds of exercise apart, and typeset maths in the contents."""
    for label in soup.select("h1.title, .sidebar-link .menu-text"):
        if label.contents and (numbered := re.match(r"(\d+)\. (.*)", str(label.contents[0]))):
            number = f"Chapter {numbered[1]}" if label.name == "h1" else numbered[1]
            label.contents[0].replace_with(
                _fragment(f'<span class="number">{number} </span>'), numbered[2]
            )
    for heading in _main(soup).select("section > h3"):
        if exercise := re.fullmatch(r"(Exercise [\d.]+) \((.+)\)", heading.get_text()):
            heading.string = f"{exercise[1]} "
            heading.append(soup.new_tag("span", attrs={"class": "kind"}, string=exercise[2]))
    for link in soup.select("#TOC a[data-scroll-target]"):
        for heading in _main(soup).select(f'[data-anchor-id="{str(link["href"])[1:]}"]:has(.math)'):
            link.clear()
            link.extend([copy.copy(part) for part in heading.contents])


def _mend_controls(soup: BeautifulSoup) -> None:
    """Let a keyboard open folds and the sidebar's sections, and a screen reader name the logo."""
    for toggle in soup.select(".callout-header[data-bs-toggle], .sidebar-item-toggle"):
        toggle.name, toggle["type"] = "button", "button"
    for title in soup.select(".sidebar-link[data-bs-toggle]"):
        del title["role"], title["aria-expanded"]
    for toggle in soup.select(".sidebar-item-toggle"):
        del toggle["role"]
        toggle["aria-label"] = toggle.find_previous_siblings(True)[0].get_text()
    for link in soup.select(".sidebar-logo-link"):
        link["aria-label"] = "Home"


def extract_figures(soup: BeautifulSoup, page: Path, sizes: dict[str, tuple[int, int]]) -> None:
    """Move each picture to a file, which a reader on a small screen can tap to enlarge."""
    for number, image in enumerate(_main(soup).select('img[src^="data:image/png;base64,"]'), 1):
        data = "".join(str(image["src"]).partition(",")[2].split())
        png = base64.b64decode(data)
        name = f"figures/{page.stem}-{number}.png"
        (page.parent / "figures").mkdir(exist_ok=True)
        (page.parent / name).write_bytes(png)
        image["width"], image["height"] = map(
            str, sizes.get(data) or struct.unpack(">II", png[16:24])
        )
        image["src"] = name
        image.wrap(soup.new_tag("a", href=name))


def _set_dataframes(soup: BeautifulSoup) -> None:
    """Give each DataFrame one row of headings, and set its columns of words flush left."""
    for style in _main(soup).select(
        ".cell-output style[scoped]"
    ):  # browsers apply it to the whole page
        style.decompose()
    for table in _main(soup).select("table.dataframe:not(:has([colspan]))"):
        top, *below = table.select("thead tr")
        names = [cell.get_text() for row in below for cell in row.select("th")]
        headings = top.select("th")
        if len(below) == 1 and not any(n and h.text for n, h in zip(names, headings, strict=True)):
            for name, heading in zip(names, headings, strict=True):
                heading.string = name or heading.get_text()
            below[0].decompose()
        for place, heading in enumerate(reversed(headings), 1):
            column = table.select(f"tbody tr > :nth-last-child({place})")
            if any(cell.name == "th" or WORDS.search(cell.get_text()) for cell in column):
                for cell in [heading, *column]:
                    cell["class"] = "words"


def _wrap_messages(soup: BeautifulSoup) -> None:
    """Let printed sentences wrap. Output that is laid out in columns scrolls instead."""
    for listing in _main(soup).select(".cell-output-stdout pre"):
        if "  " not in listing.get_text():
            listing["class"] = "code-overflow-wrap"


def _keep_terms_whole(soup: BeautifulSoup) -> None:
    """Keep a line from ending in the "3-" of "3-trail"."""
    for text in _main(soup).find_all(string=TERM):
        if text.parent is not None and text.parent.name in ("p", "li", "strong", "em"):
            pieces = enumerate(TERM.split(str(text)))
            whole = {"class": "text-nowrap"}
            text.replace_with(
                *(soup.new_tag("span", attrs=whole, string=s) if k % 2 else s for k, s in pieces)
            )


def _take_touching_text(formula: Tag, after: bool) -> str:
    """Remove and return the characters that touch one side of `formula`, up to a space."""
    inner = formula
    while (beside := inner.next_sibling if after else inner.previous_sibling) is None:
        if inner.parent is None or inner.parent.name not in INLINE_MARKUP:
            return ""
        inner = inner.parent
    if type(beside) is not NavigableString:
        return ""
    touching = re.findall(r"^\S*" if after else r"\S*\Z", beside)[0]
    rest = beside.removeprefix(touching) if after else beside.removesuffix(touching)
    beside.replace_with(*filter(None, [rest]))
    return str(touching)


def tie_punctuation(soup: BeautifulSoup) -> None:
    """Tie each inline formula to what touches it: a browser would break the line between them."""
    for formula in _main(soup).select(".math.inline"):
        before, after = (_take_touching_text(formula, after) for after in (False, True))
        previous = formula.previous_sibling
        if isinstance(previous, Tag) and "tied" in previous.get_attribute_list("class"):
            previous.extend([formula, after])  # as in "$n$-by-$n$"
        elif before or after:
            tied = formula.wrap(soup.new_tag("span", attrs={"class": "tied"}))
            tied.insert(0, before)
            tied.append(after)


def _link_names(soup: BeautifulSoup, anchors: dict[str, str], up: str) -> None:
    """Link a public name in the prose to its entry, unless it could be an ordinary variable."""
    for element in _main(soup).select(":is(p, li, td, dd) > code"):
        name = element.get_text().removesuffix("()")
        if name in anchors and re.search(r"[._]|^[A-Z][a-z]", name):
            element.wrap(soup.new_tag("a", attrs={"href": up + anchors[name], "class": "name"}))


def finish_page(
    site: Path, page: Path, anchors: dict[str, str], sizes: dict[str, tuple[int, int]], script: str
) -> list[dict[str, str]]:
    """Rewrite a page, with `script` in its head, and return its entries for the search index."""
    soup = BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser")
    place = page.relative_to(site)
    up = "../" * (len(place.parts) - 1)
    _main(soup)["data-part"] = place.parts[0].removesuffix(".html")
    _serve_scripts(soup, up)
    if script:
        soup.select("head > title")[0].insert_after(_fragment(script))
    mark_statements(soup)
    tie_punctuation(soup)
    _mark_headings(soup)
    _mend_controls(soup)
    extract_figures(soup, page, sizes)
    _link_names(soup, anchors, up)
    _set_dataframes(soup)
    _wrap_messages(soup)
    _keep_terms_whole(soup)
    if page.with_suffix(".ipynb").exists():
        link = f'<a class="download" href="{page.stem}.ipynb" download>Download the notebook</a>'
        soup.select("#title-block-header")[0].append(_fragment(link))
    page.write_text(str(soup), encoding="utf-8")
    return search_entries(place.as_posix(), soup)


def search_entries(page: str, soup: BeautifulSoup) -> list[dict[str, str]]:
    """The prose of each section. Toolkit pages get one entry each, so as not to crowd the book."""
    main = _main(soup)
    unread = "[class^=role-], .solution-fold, .callout-header, .download, .explained, nav"
    for element in main.select(unread):
        element.extract()
    for formula in main.select(".math"):
        formula.string = without_tex(formula.get_text())
    title = main.select("h1")[0].extract().get_text()
    if page.startswith("toolkit/"):
        return [{"href": page, "title": "Toolkit source", "section": title, "text": _text(main)}]
    entries = []
    for section in reversed(main.select("section[id]")):  # inner sections leave their parents
        heading = section.extract().select("h2, h3, h4, h5, h6")[0].extract().get_text()
        href = f"{page}#{section['id']}"
        entries.append({"href": href, "title": title, "section": heading, "text": _text(section)})
    return [{"href": page, "title": title, "section": "", "text": _text(main)}, *entries[::-1]]


def _text(element: Tag) -> str:
    for block in element.select("p, td, th, dt, dd, pre, .description"):
        block.append(" ")
    return " ".join(element.get_text().split())


def write_search_index(site: Path, entries: list[dict[str, str]]) -> None:
    """Replace the renderer's index, whose results would show TeX, code and solutions."""
    (site / "search.json").write_text(json.dumps(entries, ensure_ascii=False), encoding="utf-8")
