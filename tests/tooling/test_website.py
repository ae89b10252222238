"""The site's build, and proof that each of its checks can fail. `make check-docs` runs them."""

import base64
import io
import json
import pkgutil
import re
import shutil
from importlib import import_module
from pathlib import Path

import nbformat
import pytest
import yaml
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from PIL import Image
from website import browser, build, check, docstrings, finish, frames, outputs, pages, redirects
from website.reference import Reference

import mixmc_nb as mm
from mixmc_nb.aliases import ALIASES
from mixmc_nb.classroom import explorers

ROOT = Path(__file__).parents[2]
NBS = ROOT / "nbs"
# Every page that has been published, with the anchors of those in the reference.
RELEASED_SITE = json.loads(Path(__file__).with_name("released_site.json").read_text())
needs_chromium = pytest.mark.skipif(
    not any(map(shutil.which, browser.BROWSERS)), reason="needs Chromium"
)


@pytest.fixture(scope="module")
def reference():
    return Reference(pages.find_pages(NBS))


@pytest.fixture(scope="module")
def reference_files(reference):
    return reference.files()


def write(path, *cells):
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(new_notebook(cells=[new_markdown_cell("# Title\n\n> Why?"), *cells]), path)
    return path


def staged(tmp_path, *cells):
    write(tmp_path / "book" / "01.ipynb", *cells)
    [page] = pages.find_pages(tmp_path)
    return "\n".join(cell.source for cell in pages.quarto_notebook(page, 0, "", {}).cells)


def html(markup):
    return BeautifulSoup(f"<main>{markup}</main>", "html.parser")


def png(width, height):
    Image.new("RGB", (width, height)).save(picture := io.BytesIO(), "png")
    return picture.getvalue()


def themed(site, markup):
    """Write a.html, with the book's own script and style sheet but not its fonts."""
    style = (ROOT / "theme" / "book.css").read_text(encoding="utf-8")
    style = re.sub("@import.*", "", style)
    script = (ROOT / "theme" / "book.js").read_text(encoding="utf-8")
    page = f'<meta charset="utf-8"><style>{style}</style>{markup}<script>{script}</script>'
    (site / "a.html").write_text(page, encoding="utf-8")


def test_new_notebooks_find_their_place(tmp_path):
    order = ["index", "book/02_b", "book/10_a", "guides/teaching", "guides/new", "toolkit/a"]
    order += ["toolkit/model/index", "toolkit/model/a", "toolkit/reading/z"]
    order += ["toolkit/reading/formats/index", "toolkit/reading/formats/a", "toolkit/fitting/a"]
    order += [f"toolkit/classroom/checks/chapter_{number}" for number in (2, 10)]
    for name in [*order, "book/.ipynb_checkpoints/02_b"]:
        write(tmp_path / f"{name}.ipynb")
    assert [page.path for page in pages.find_pages(tmp_path)] == [Path(f"{n}.ipynb") for n in order]


def sidebar_folders(contents):
    """The folders whose pages Quarto would list. It expands only a glob that is all `contents`."""
    if isinstance(contents, str):
        return [str(Path(contents).parent)]
    sections = [item for item in contents if isinstance(item, dict) and "contents" in item]
    return [folder for section in sections for folder in sidebar_folders(section["contents"])]


def test_quarto_would_put_every_folder_in_the_sidebar_in_reading_order():
    settings = yaml.safe_load(pages.quarto_settings())
    folders = sidebar_folders(settings["website"]["sidebar"]["contents"])
    folders.remove("reference")
    assert ["", *folders] == list(pages.FOLDERS)
    assert {"toolkit/model", "toolkit/reading/formats", "toolkit/classroom/checks"} < set(folders)
    assert sidebar_folders([{"section": "Reference", "contents": ["reference/*.qmd"]}]) == []


def test_a_linked_python_file_is_served_as_text(tmp_path):
    page = pages.Page(Path("studies/a.ipynb"), "", "", [])
    links = "[a](harness.py) [b](../../tests/tooling/test_website.py) [c](gone.py)"
    assert build.with_served_sources(links, page, tmp_path) == (
        "[a](../studies/harness.py.txt) [b](../tests/tooling/test_website.py.txt) [c](gone.py)"
    )
    served = (tmp_path / "studies" / "harness.py.txt").read_text(encoding="utf-8-sig")
    assert served == (NBS / "studies" / "harness.py").read_text(encoding="utf-8")


def test_neighbouring_solution_cells_share_one_fold(tmp_path):
    solution = {"metadata": {"tags": ["solution"]}}
    text = staged(
        tmp_path,
        new_markdown_cell("ONE", **solution),
        new_code_cell("TWO", **solution),
        new_markdown_cell("question"),
        new_code_cell("THREE", **solution),
    )
    folds = re.findall(r'collapse="true".*?^:::::$', text, re.DOTALL | re.MULTILINE)
    assert [re.findall("ONE|TWO|THREE|question", f) for f in folds] == [["ONE", "TWO"], ["THREE"]]


def test_each_tag_gets_its_own_fold_or_none(tmp_path):
    text = staged(
        tmp_path,
        new_markdown_cell("ONE", metadata={"tags": ["paper"]}),
        new_code_cell("#| exports\nTWO", metadata={"tags": ["solution"]}),
        new_code_cell("THREE", metadata={"tags": ["answer"]}),
    )
    folds = re.findall(r'title="(.*?)" collapse="true"(.*?)^:::::$', text, re.DOTALL | re.MULTILINE)
    assert [(title, re.findall("ONE|TWO|THREE", body)) for title, body in folds] == [
        ("Compared with the paper", ["ONE"]),
        ("Solution", ["TWO"]),
    ]
    assert re.search(r"role-example}\n.*\nTHREE", text)


def test_a_folded_drawing_keeps_its_figure_and_the_size_to_show_it_at(tmp_path):
    data = base64.b64encode(png(200, 100)).decode()
    size = {"image/png": {"width": 100, "height": 50}}
    figure = new_output("display_data", {"image/png": data + "\n"}, metadata=size)
    source = '#| code-fold: true\n#| code-summary: "Drawing"\ndraw()'
    write(tmp_path / "index.ipynb", new_code_cell(source, outputs=[figure]))
    [page] = pages.find_pages(tmp_path)
    [cell] = [cell for cell in pages.quarto_notebook(page, 0, "", {}).cells if "outputs" in cell]
    assert cell.source.endswith(source) and cell.outputs == [figure]
    soup = html(f'<img src="data:image/png;base64,{data}">')
    finish.extract_figures(soup, tmp_path / "index.html", pages.figure_sizes(page))
    assert (soup.img["width"], soup.img["height"]) == ("100", "50")
    assert Image.open(tmp_path / soup.img["src"]).size == (200, 100)


def test_directives_are_obeyed_and_removed(tmp_path):
    sources = ["#| default_exp a", "#| hide\nsecret", "#| export\ndef _f(): ...", "#| exports\ng"]
    text = staged(tmp_path, *map(new_code_cell, sources))
    assert not re.search("default_exp|secret|export", text)
    assert text.count("code-fold") == 1
    assert "Source of _f" in text


def test_alt_text_comes_from_the_labels():
    cell = new_code_cell(r'ax.set(xlabel=r"$\lambda$", ylabel="error"); ax.set_title("twins")')
    assert (
        pages.alt_text(cell, "Noise")
        == "Figure for “Noise”. Title: twins. X axis: λ. Y axis: error."
    )


def test_alt_text_names_the_matrices():
    cell = new_code_cell('show_matrices({"$P_j$": P, "slice": O})')
    assert pages.alt_text(cell, "Slices").endswith("Title: P_j; slice.")


def test_a_recap_takes_its_own_paragraph_only():
    soup = html("<p><strong>So far.</strong> Trails.</p><p>Next.</p>")
    finish.mark_statements(soup)
    assert soup.select_one(".so-far").get_text() == "So far. Trails."


@pytest.mark.parametrize(
    "text, tied",
    [
        ("so $, and $ too", ["x,"]),
        ("see ($). The $-th", ["(x).", "x-th"]),
        ("an $-by-$, or $/$", ["x-by-x,", "x/x"]),
        ("<strong>for $</strong>: yes", ["x:"]),
        ("<em>$</em> $<code>a</code>", []),
    ],
)
def test_a_formula_is_tied_to_what_touches_it(text, tied):
    soup = html("<p>" + text.replace("$", '<span class="math inline">x</span>') + "</p>")
    words = soup.get_text()
    finish.tie_punctuation(soup)
    assert [span.get_text() for span in soup.select(".tied")] == tied
    assert soup.get_text() == words


def test_a_statement_and_its_proof_take_their_own_paragraphs_only():
    soup = html(
        "<p><strong>Lemma 1.</strong> If</p><ol><li>a.</li></ol><p>Then b.</p><p>Aside.</p>"
        "<p><em>Proof.</em> One.</p><p>Two. ∎</p><p>After.</p>"
    )
    finish.mark_statements(soup)
    assert soup.select_one(".statement").get_text() == "Lemma 1. Ifa.Then b."
    assert soup.select_one(".proof").get_text() == "Proof. One.Two."


def test_search_reads_prose_but_not_tex_code_or_solutions():
    soup = html(
        r'<h1>T</h1><section id="s"><h2>S</h2><p>Chain <span class="math">\(\ell\)</span></p>'
        '<div class="role-example">code</div><div class="solution-fold">42</div></section>'
    )
    entries = finish.search_entries("a.html", soup)
    assert entries[-1] == {"href": "a.html#s", "title": "T", "section": "S", "text": "Chain ℓ"}


def entry_at(address, reference_files):
    """The text of the reference from an anchor to the next heading."""
    page, fragment = re.fullmatch(r"reference/(\w+)\.html#(.+)", address).groups()
    found = re.search(
        rf"#{re.escape(fragment)}[ }}](?s:.*?)(?=\n##|\Z)", reference_files[f"{page}.qmd"]
    )
    assert found, f"there is no {address}"
    return found[0]


def test_the_reference_lists_what_users_may_rely_on_and_no_shared_helper(
    reference, reference_files
):
    wanted = [f"mm.{name}" for name in mm.__all__]
    for module in ("plot", "datasets", "exact"):
        wanted += [f"mm.{module}.{name}" for name in getattr(mm, module).__all__]
    for layer in pages.LAYERS:
        wanted += [f"{layer}.{name}" for name in import_module(f"mixmc_nb.{layer}").__all__]
    moved = set(reference.old_anchors()) & set(ALIASES)
    assert not {*wanted, "shuffle.shuffle_matrix", "cli.main"} - set(reference.anchors) - moved
    assert not {"single_threaded", "write_whole", "EXPLORERS"} & set(reference.anchors)
    assert "Mixture.n_chains: int" in reference_files["index.qmd"]
    assert "../book/03_shuffle_matrix.ipynb#" in reference_files["steps.qmd"]
    assert "exact" not in reference.anchors["cokernel"]


@pytest.mark.parametrize("record", sorted(ROOT.glob("tests/released/*/record.json")))
def test_every_released_name_is_listed_with_an_import_that_gives_it(
    record, reference, reference_files
):
    addresses = reference.anchors | reference.old_anchors()
    for module, names in json.loads(record.read_text())["names"].items():
        for name in names:
            entry = entry_at(addresses[f"{module}.{name}".split(".", 1)[1]], reference_files)
            home = re.search(r"Import it from `(.+?)`", entry)
            shown = re.search(rf"(?m)^mm(\.\w+)?\.{name}\(|^class {name}\b", entry)
            path = home[1] if home else f"mixmc_nb{shown[1] or ''}"
            released = getattr(import_module(module), name)
            assert pkgutil.resolve_name(f"{path}:{name}") is released, (module, name)


def has_code(path):
    """nbdev gives a folder with no index an empty `__init__.py`."""
    return path.is_file() or bool((path / "__init__.py").read_text(encoding="utf-8"))


def test_a_name_that_left_a_layer_is_not_listed_there_and_its_anchor_forwards(monkeypatch):
    monkeypatch.setitem(ALIASES, "reading.fit", "fitting:fit")
    monkeypatch.setattr(mm.reading, "__all__", [*mm.reading.__all__, "fit"])
    reference = Reference(pages.find_pages(NBS))
    assert "fit" not in [entry.name for entry in reference.listed["layers"]["reading"]]
    assert reference.old_anchors()["reading.fit"] == reference.anchors["mm.fit"]


def test_the_map_groups_every_module_by_layer(reference):
    *layers, top = reference.module_map().split("### ")[1:]
    for layer, text in zip(pages.LAYERS, layers, strict=True):
        folder = ROOT / "mixmc_nb" / layer
        files = [path.relative_to(folder) for path in folder.rglob("[!_]*.py")]
        files += [path.parent.relative_to(folder) for path in folder.glob("*/**/__init__.py")]
        exported = [path for path in files if has_code(folder / path)]
        modules = {".".join(path.with_suffix("").parts) for path in exported}
        assert set(re.findall(r"(?m)^\| `(.+?)`", text)) == modules
    assert "imports: none" in layers[0] and "imports: `model`." in layers[1]
    assert "| `trails` | [Chapter 1, Trails](../book/01_trails.ipynb) | checks" in layers[0]
    assert "| `cli` |" in top


def test_a_numpy_docstring_becomes_lists_and_listings():
    text = docstrings.markdown(
        "Fit [it].\n\nParameters\n----------\nn, m : int, optional\n    How\n    many.\n\n"
        "    Or [none].\n*rest\n    More.\n\nRaises\n------\nValueError\n    If not.\n\n"
        "Examples\n--------\nTry:\n>>> f([1])\n[2]\n>>> g()"
    )
    assert re.sub(r"::: {.doc-heading}\n(.*)\n:::", r"<\1>", text).split("\n\n") == [
        r"Fit \[it\].",
        "<Parameters>",
        "`n, m` int, optional\n:   How\n    many.",
        r"    Or \[none\].",
        "`*rest`\n:   More.",
        "<Raises>",
        "`ValueError`\n:   If not.",
        "<Examples>",
        "Try:",
        "```python\n>>> f([1])\n[2]\n>>> g()\n```",
    ]


def test_every_released_page_is_there_or_forwards_to_one_that_is(reference, reference_files):
    present = {page.path.with_suffix(".html").as_posix() for page in reference.pages}
    present |= {f"reference/{file.removesuffix('qmd')}html" for file in reference_files}
    moved = redirects.moved_pages()
    assert set(RELEASED_SITE) - present == set(moved)
    assert {f"{place.partition('#')[0]}.html" for place in redirects.MOVED.values()} <= present


def test_every_released_anchor_of_the_reference_leads_to_its_entry(reference, reference_files):
    old_anchors = reference.old_anchors()
    for page, anchors in RELEASED_SITE.items():
        for anchor in anchors:
            address = old_anchors.get(anchor, f"{page}#{anchor}")
            assert entry_at(address, reference_files)
            assert anchor.startswith("module-") or address.endswith(anchor.partition(".")[2])


@needs_chromium
def test_an_old_address_forwards_with_its_fragment(tmp_path):
    for new in {place.partition("#")[0] for place in redirects.MOVED.values()}:
        write(tmp_path / f"{new}.ipynb").with_suffix(".html").write_text("<p>here</p>")
    shutil.copytree(ROOT / "theme", tmp_path / "theme", ignore=shutil.ignore_patterns("node_*"))
    redirects.write_redirects(tmp_path)
    assert (tmp_path / "book" / "08_em.ipynb").exists()
    found = []
    with browser.serving(tmp_path) as base, browser.reading(base, found) as tab:
        for old, new in [
            ("toolkit/runs.html", "toolkit/fitting/inputs.html"),
            ("book/07_choosing.html#constructor", "book/08_choosing.html#constructor"),
            ("book/07_choosing.html#exercise-7.1-on-paper", "book/07_bounds.html#exercises"),
        ]:
            tab.goto(base + old, wait_until="commit")
            tab.wait_for_url(base + new)
    assert found == []
    with pytest.raises(FileExistsError, match="is a page of the site"):
        redirects.write_redirects(tmp_path)


def test_the_link_check_follows_forwarded_anchors(tmp_path):
    script = redirects.forwarder("book/a.html", {"old": "book/gone.html"})
    found = list(check.link_problems(tmp_path, {tmp_path / "book" / "a.html": html(script)}))
    assert "book/a.html: broken link gone.html" in found


@pytest.mark.parametrize(
    "link, fault",
    [("a.html#here", None), ("b.html", "broken"), ("/a.html", "broken"), ("#gone", "anchor")],
)
def test_link_check(tmp_path, link, fault):
    (tmp_path / "a.html").touch()
    site = {tmp_path / "a.html": html(f'<a id="here" href="{link}">a</a>')}
    found = list(check.link_problems(tmp_path, site))
    assert [fault in problem for problem in found] == ([True] if fault else [])


@pytest.mark.parametrize(
    "markup, fault",
    [
        ("<p>a</p><pre>#| export\nx</pre>", "a directive"),
        (r"<p>so \frac12 of</p>", "raw LaTeX"),
        ("<p>so $ x$ is</p>", "raw LaTeX"),
        ("<p>::: {.cell}</p>", "raw Markdown"),
        ("<pre>a.py:3: UserWarning: oh</pre>", "a warning"),
        ("<pre> 40%|████</pre>", "a progress bar"),
        ("<pre>wrote /home/me/a.csv</pre>", "a machine path"),
        ("<pre>&lt;Line2D at 0x7f3a&gt;</pre>", "address"),
        ('<img src="a.png">', "alt text"),
        (r'<p>Costs $5: <span class="math">\(\ell\)</span> <code>"$\pi$"</code></p>', None),
    ],
)
def test_debris_scan(markup, fault):
    found = list(check.debris_problems(html(markup)))
    assert [fault in problem for problem in found] == ([True] if fault else [])


def test_panache_objects_to_a_setting_that_quarto_would_refuse(tmp_path):
    (tmp_path / "_quarto.yml").write_text("website:\n  page-navigation: sometimes\n")
    [problem] = check.quarto_problems(tmp_path)
    assert "_quarto.yml" in problem


@pytest.mark.parametrize(
    "source, stored, fault",
    [
        ("print(1)", [], "not been executed"),
        ("x = 1\nx", [], "not been executed"),
        ("_, ax = plt.subplots()", [], "not been executed"),
        ("check_exercise('2.1', f)", [], "not been executed"),
        ("show_matrices({'A': A})", [], "not been executed"),
        ("show_matrix(A);", [], "not been executed"),
        ("f()", [new_output("stream", name="stderr", text="oh")], "stderr"),
        ("f()", [new_output("error", ename="E", evalue="", traceback=[])], "an error"),
        ("def f():\n    print(1)", [], None),
    ],
)
def test_stored_outputs_check(tmp_path, source, stored, fault):
    path = write(tmp_path / "a.ipynb", new_code_cell(source, outputs=stored))
    assert [fault in problem for problem in outputs.problems(path)] == ([True] if fault else [])


@needs_chromium
def test_the_browser_notices_each_fault(tmp_path):
    (tmp_path / "a.html").write_text(
        '<main><span class="math">x^</span><img src="gone.png"><img src="/above.png">'
        '<p style="width: 600px">wide</p>'
        '<div class="solution-fold"><div class="callout-body">42</div></div></main>'
    )
    found = []
    with browser.serving(tmp_path) as base, browser.reading(base, found) as tab:
        tab.goto(base + "a.html")
        found += browser.page_problems(tab, tmp_path / "a")
    for fault in ("render x^", "lacks gone.png", "outside the site", "too wide", "open from"):
        assert fault in "\n".join(found)
    assert (tmp_path / "a-phone.png").exists()


def faults(site):
    found = []
    with browser.serving(site) as base, browser.reading(base, found) as tab:
        tab.goto(base + "a.html")
        found += browser.page_problems(tab, None)
    return found


@needs_chromium
def test_the_browser_notices_a_blurred_figure(tmp_path):
    (tmp_path / "sharp.png").write_bytes(png(200, 20))
    (tmp_path / "blurred.png").write_bytes(png(198, 20))
    shutil.copy(ROOT / "theme" / "mark.svg", tmp_path)
    names = ("sharp.png", "blurred.png", "mark.svg")
    themed(tmp_path, html("".join(f'<img src="{name}" width="100">' for name in names)))
    assert set(faults(tmp_path)) == {"blurred.png is not vector, nor twice as dense as it is shown"}


@needs_chromium
def test_punctuation_is_torn_from_a_formula_unless_it_is_tied(tmp_path):
    # As in KaTeX's markup, a line may break between the parts. Together they overflow a phone.
    part = '<span class="base" style="display: inline-block; width: 200px">x</span>'
    formula = f'<span class="math inline"><span class="katex">{part * 3}</span></span>'
    narrow = '<p style="width: 201px; overflow: visible">'
    soup = html(f"{narrow}({formula}), or {formula}-th</p>")
    themed(tmp_path, soup)
    assert faults(tmp_path) == [
        f"on a {screen}, a line breaks between a formula and its punctuation: {torn}"
        for screen in ("desktop", "phone")
        for torn in ("(xxx", "xxx),", "xxx-th")
    ]
    finish.tie_punctuation(soup)
    themed(tmp_path, soup)
    assert faults(tmp_path) == []


@needs_chromium
def test_an_explorer_follows_the_keyboard_and_the_check_sees_one_that_does_not(
    tmp_path, monkeypatch
):
    controls = {"n_cut": explorers.Control("links cut", range(5), 2, site_values=[0, 2, 4])}
    monkeypatch.setitem(frames.EXPLORERS, "cuts", explorers.Explorer(explorers.draw_cuts, controls))
    alt_texts = frames.write_frames("cuts", tmp_path)
    themed(tmp_path, html(frames.explorer_html("cuts", alt_texts, "")))
    assert faults(tmp_path) == []
    with browser.serving(tmp_path) as base, browser.reading(base, []) as tab:
        tab.goto(base + "a.html")
        browser.move_a_slider(tab)
        assert tab.get_by_label("links cut").get_attribute("aria-valuetext") == "4"
        assert re.search("links cut 4.* 5 dimensions", tab.locator("img").get_attribute("alt"))
    shutil.copy(tmp_path / "frames/cuts/1.webp", tmp_path / "frames/cuts/2.webp")
    with browser.serving(tmp_path) as base, browser.reading(base, []) as tab:
        tab.goto(base + "a.html")
        with pytest.raises(AssertionError, match="changes the picture"):
            browser.move_a_slider(tab)
