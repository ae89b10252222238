"""Build _site from the notebooks' stored outputs: python -m scripts.website.build."""

import re
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat

from . import ROOT
from .finish import copy_packages, finish_page, write_search_index
from .frames import write_frames
from .pages import Page, explorer_in, figure_sizes, find_pages, quarto_notebook, quarto_settings
from .redirects import forwarder, write_redirects
from .reference import Reference


def with_served_sources(notebook: str, page: Page, project: Path) -> str:
    """Stage each Python file that a page links to, as text that a browser will show."""

    def serve(link: re.Match[str]) -> str:
        source = (ROOT / "nbs" / page.path.parent / link[1]).resolve()
        if not (source.is_file() and source.is_relative_to(ROOT)):
            return link[0]  # the renderer reports it
        served = source.relative_to(ROOT).as_posix().removeprefix("nbs/") + ".txt"
        (project / served).parent.mkdir(parents=True, exist_ok=True)
        # The byte-order mark tells the browser the encoding, whatever the server says.
        (project / served).write_text(source.read_text(encoding="utf-8"), encoding="utf-8-sig")
        return f"]({page.up}{served})"

    return re.sub(r"\]\(([\w./]+\.py)\)", serve, notebook)


def stage(pages: list[Page], reference: Reference, project: Path) -> None:
    """Write a plain Quarto project, which needs neither nbdev nor a kernel."""
    if project.exists():
        shutil.rmtree(project)
    ignored = shutil.ignore_patterns("*.ipynb", ".*", "__pycache__", "node_modules", "package.json")
    shutil.copytree(ROOT / "nbs", project, ignore=ignored)
    shutil.copytree(ROOT / "theme", project / "theme", ignore=ignored)
    (project / "_quarto.yml").write_text(quarto_settings(), encoding="utf-8")
    module_map = reference.module_map()
    shown = {name for page in pages for cell in page.cells if (name := explorer_in(cell))}
    frames = {name: write_frames(name, project) for name in sorted(shown)}
    for order, page in enumerate(pages):
        notebook = nbformat.writes(quarto_notebook(page, order, module_map, frames))
        notebook = with_served_sources(notebook, page, project)
        (project / page.path).write_text(notebook, encoding="utf-8")
    (project / "reference").mkdir()
    for name, text in reference.files().items():
        (project / "reference" / name).write_text(text, encoding="utf-8")


def finish(pages: list[Page], reference: Reference, site: Path) -> None:
    """Finish each rendered page, and then write the search index and the redirects."""
    for page in pages:
        shutil.copyfile(ROOT / "nbs" / page.path, site / page.path)
    sources = {page.path.with_suffix(".html").as_posix(): page for page in pages}
    old_anchors, jobs = reference.old_anchors(), []
    with ProcessPoolExecutor() as pool:
        for path in sorted(site.rglob("*.html")):
            name = path.relative_to(site).as_posix()
            if source := sources.get(name):
                given = reference.anchors_on(source), figure_sizes(source), ""
            else:
                given = reference.anchors, {}, forwarder(name, old_anchors)
            jobs.append(pool.submit(finish_page, site, path, *given))
        write_search_index(site, [entry for job in jobs for entry in job.result()])
    write_redirects(site)
    print(f"Wrote {len(jobs)} pages to {site.name}.")


def main() -> None:
    project, site, packages = ROOT / "_proc", ROOT / "_site", ROOT / "theme" / "node_modules"
    if not packages.is_dir():
        sys.exit("KaTeX and the fonts are missing: make docs installs them with npm.")
    pages = find_pages(ROOT / "nbs")
    reference = Reference(pages)
    stage(pages, reference, project)
    if site.exists():
        shutil.rmtree(site)
    renderer = Path(sys.executable).with_name("smalldocs")
    failed = subprocess.run([renderer, "render", "--strict", "--quiet", project]).returncode
    # After a mere warning, such as a broken link, the pages are still worth looking at.
    if (site / "search.json").exists():
        copy_packages(packages, site)
        finish(pages, reference, site)
    if reference.undocumented:
        sys.exit(f"These public names have no docstring: {', '.join(reference.undocumented)}")
    sys.exit(failed)


if __name__ == "__main__":
    main()
