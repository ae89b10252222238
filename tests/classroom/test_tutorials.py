import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from check_tutorials import problems
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from released.record import listed_names

from mixmc_nb import MixmcWarning
from mixmc_nb.classroom import tutorials
from mixmc_nb.classroom.tutorials import write_tutorials

CHAPTERS = sorted((Path(__file__).parents[2] / "nbs" / "book").glob("*.ipynb"))


def cells_of(path, tag=None):
    cells = nbformat.read(path, as_version=4).cells
    return [cell for cell in cells if tag is None or tag in cell.metadata.get("tags", [])]


def derived(cells, tmp_path, monkeypatch):
    chapter = tmp_path / "01_made_up.ipynb"
    nbformat.write(new_notebook(cells=cells), chapter)
    monkeypatch.setattr(tutorials, "_chapters", lambda: [chapter])
    [path] = write_tutorials(tmp_path / "class")
    nbformat.validate(json.loads(path.read_text(encoding="utf-8")))
    return [(cell.cell_type, cell.source) for cell in cells_of(path)]


@pytest.mark.parametrize("solutions", [False, True])
def test_every_chapter_becomes_a_bare_valid_notebook(tmp_path, solutions):
    paths = write_tutorials(tmp_path / "new" / "folder", solutions)
    assert [path.name for path in paths] == [chapter.name for chapter in CHAPTERS]
    for path, chapter in zip(paths, CHAPTERS, strict=True):
        nbformat.validate(json.loads(path.read_text(encoding="utf-8")))
        for cell in cells_of(path):
            assert not cell.get("outputs")
            assert not re.search(r"^#\|", cell.source, re.MULTILINE)
            for target in re.findall(r"\]\(([^():]+\.ipynb[^()]*)\)", cell.source):
                assert (path.parent / target.partition("#")[0]).is_file()
        for tag in ("exercise", "check"):
            assert len(cells_of(path, tag)) == len(cells_of(chapter, tag))
        assert len(cells_of(path, "solution")) == solutions * len(cells_of(chapter, "solution"))


def test_hidden_cells_go_and_unrun_cells_become_listings(tmp_path, monkeypatch):
    sources = ["#| default_exp a", "#| hide\nb", "#| exports\nc = 1", "#| eval: false\nd()"]
    assert derived([new_code_cell(source) for source in sources], tmp_path, monkeypatch) == [
        ("code", "c = 1"),
        ("markdown", "```python\nd()\n```"),
    ]


def test_only_links_that_would_dangle_change(tmp_path, monkeypatch):
    same = "[web](https://example.org/a) `f[i](x)` $[a](b)$ "
    links = "[one](../book/01_made_up.ipynb#x) [`guide`](../guides/a.ipynb) [above](#x)"
    assert derived([new_markdown_cell(same + links)], tmp_path, monkeypatch) == [
        ("markdown", same + "[one](01_made_up.ipynb) `guide`<sup>(see the website)</sup> above")
    ]


def test_a_link_to_a_section_gets_jupyters_anchor(tmp_path, monkeypatch):
    [(_, text)] = derived(
        [new_markdown_cell("## The SVD\n\n[a](01_made_up.ipynb#the-svd)")], tmp_path, monkeypatch
    )
    assert text.endswith("[a](01_made_up.ipynb#The-SVD)")


def test_a_students_work_is_never_overwritten(tmp_path):
    work = tmp_path / CHAPTERS[0].name
    work.write_text("my answers")
    with pytest.warns(MixmcWarning, match=f"not overwritten: {work.name}"):
        written = write_tutorials(tmp_path, solutions=True)
    assert work.read_text() == "my answers"
    assert [path.name for path in written] == [chapter.name for chapter in CHAPTERS[1:]]


def test_a_file_is_refused_as_the_folder(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(NotADirectoryError, match="is a file"):
        write_tutorials(tmp_path / "notes")


def test_writing_needs_no_notebook_library(tmp_path):
    code = (
        "import sys; sys.modules.update(nbdev=None, nbformat=None, fastcore=None);"
        "from mixmc_nb.classroom.tutorials import write_tutorials; write_tutorials('.')"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert len(list(tmp_path.glob("*.ipynb"))) == len(CHAPTERS)


def test_chapter_1_runs_elsewhere_and_its_checks_give_hints(tmp_path):
    # scripts/check_package.sh does the same for every chapter, from a wheel.
    assert problems(write_tutorials(tmp_path, solutions=True)[1]) == []


def test_a_check_that_gives_no_hint_is_reported(tmp_path):
    cells = [
        new_code_cell(source, metadata={"tags": [tag]})
        for tag, source in [("exercise", "x = ..."), ("solution", "x = 1"), ("check", "x + 1")]
    ]
    nbformat.write(new_notebook(cells=cells), tmp_path / "a.ipynb")
    [problem] = problems(tmp_path / "a.ipynb")
    assert "unsolved, this check raises TypeError" in problem


def test_plumbing_and_answers_go_and_remarks_on_the_paper_fold(tmp_path, monkeypatch):
    cells = [
        new_code_cell("#| export\nimport numpy as np"),
        new_code_cell("#| export\ndef validate(): ..."),
        new_markdown_cell("On validate.", metadata={"tags": ["library"]}),
        new_code_cell("whole = 1", metadata={"tags": ["answer"]}),
        new_markdown_cell("It differs.", metadata={"tags": ["paper"]}),
    ]
    imports, remark = (source for _, source in derived(cells, tmp_path, monkeypatch))
    assert imports == "import numpy as np"
    assert remark.startswith("<details>") and "It differs." in remark


@pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda path: path.stem)
def test_a_student_notebook_imports_only_what_the_reference_lists(chapter, tmp_path, documented):
    write_tutorials(tmp_path, solutions=True)
    code = "\n".join(c.source for c in cells_of(tmp_path / chapter.name) if c.cell_type == "code")
    nodes = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.ImportFrom)]
    imported = [name.name for n in nodes if n.module.startswith("mixmc_nb") for name in n.names]
    assert imported and set(imported) <= documented
    assert not re.search(r"(?m)^(def|class) _", code), "a private helper is library plumbing"


@pytest.fixture(scope="module")
def documented():
    return {*listed_names(), "datasets", "exact", "plot"}
