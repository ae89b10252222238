"""The site's build, and proof that each of its checks can fail. `make check-docs` runs them."""

import json
import re
import shutil
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from website import browser, check, finish, outputs, pages
from website.reference import Reference

import mixmc_nb as mm

NBS = Path(__file__).parents[2] / "nbs"


def write(path, *cells):
    path.parent.mkdir(exist_ok=True)
    nbformat.write(new_notebook(cells=[new_markdown_cell("# Title\n\n> Why?"), *cells]), path)
    return path


def staged(tmp_path, *cells):
    write(tmp_path / "book" / "01.ipynb", *cells)
    [page] = pages.find_pages(tmp_path)
    return "\n".join(cell.source for cell in pages.quarto_notebook(page, 0, "").cells)


def html(markup):
    return BeautifulSoup(f"<main>{markup}</main>", "html.parser")


def test_new_notebooks_find_their_place(tmp_path):
    order = ["index", "book/02_b", "book/10_a", "guides/teaching", "guides/new", "toolkit/a"]
    for name in [*order, "book/.ipynb_checkpoints/02_b"]:
        write(tmp_path / f"{name}.ipynb")
    assert [page.path for page in pages.find_pages(tmp_path)] == [Path(f"{n}.ipynb") for n in order]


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


def test_a_statement_and_its_proof_take_their_own_paragraphs_only():
    soup = html(
        "<p><strong>Lemma 1.</strong> If</p><ol><li>a.</li></ol><p>Then b.</p><p>Aside.</p>"
        "<p><em>Proof.</em> One.</p><p>Two. ∎</p><p>After.</p>"
    )
    finish.mark_statements(soup)
    assert soup.select_one(".statement").get_text() == "Lemma 1. Ifa.Then b."
    assert soup.select_one(".proof").get_text() == "Proof. One.Two."


def test_search_reads_prose_but_not_tex_code_or_solutions(tmp_path):
    (tmp_path / "a.html").write_text(
        r'<main><h1>T</h1><section id="s"><h2>S</h2><p>Chain <span class="math">\(\ell\)</span></p>'
        '<div class="role-example">code</div><div class="solution-fold">42</div></section></main>'
    )
    finish.write_search_index(tmp_path)
    entries = json.loads((tmp_path / "search.json").read_text(encoding="utf-8"))
    assert entries[-1] == {"href": "a.html#s", "title": "T", "section": "S", "text": "Chain ℓ"}


def test_the_reference_covers_the_public_names():
    reference = Reference(pages.find_pages(NBS))
    files = reference.files()
    wanted = [f"mm.{name}" for name in mm.__all__]
    for module in ("plot", "datasets", "exact"):
        if (Path(mm.__file__).parent / f"{module}.py").exists():
            wanted += [f"mm.{module}.{name}" for name in getattr(mm, module).__all__]
    assert not {*wanted, "trails.flows"} - set(reference.anchors)
    assert "Mixture.n_chains: int" in files["index.qmd"]
    assert "../book/01_trails.ipynb#" in files["steps.qmd"]
    assert "| `trails` | [Chapter 1, Trails](../book/01_trails.ipynb) |" in reference.module_map()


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
        ("f()", [new_output("stream", name="stderr", text="oh")], "stderr"),
        ("f()", [new_output("error", ename="E", evalue="", traceback=[])], "an error"),
        ("def f():\n    print(1)", [], None),
    ],
)
def test_stored_outputs_check(tmp_path, source, stored, fault):
    path = write(tmp_path / "a.ipynb", new_code_cell(source, outputs=stored))
    assert [fault in problem for problem in outputs.problems(path)] == ([True] if fault else [])


@pytest.mark.skipif(not any(map(shutil.which, browser.BROWSERS)), reason="needs Chromium")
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
