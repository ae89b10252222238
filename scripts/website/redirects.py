"""Keep every address that the site has had. theme/forward.js sends the reader on."""

import json
import posixpath
import shutil
from html import escape
from pathlib import Path

# Where a page, or one of its sections, is to be found. The reference's anchors are not here: they
# were import paths, and follow from mixmc_nb.aliases.
MOVED = {
    "book/07_choosing": "book/08_choosing",
    "book/07_choosing#how-small-is-the-last-singular-value-of-a-slice": (
        "book/07_bounds#the-last-singular-value-of-a-slice"
    ),
    "book/07_choosing#how-large-is-the-jump-after-the-co-kernel": (
        "book/07_bounds#the-gap-after-the-co-kernel"
    ),
    "book/07_choosing#the-data-show-a-not-a": "book/07_bounds#the-gap-that-the-data-show",
    "book/07_choosing#exercise-7.1-on-paper": "book/07_bounds#exercises",
    "book/07_choosing#does-the-theorem-apply": "book/06_merging",
    "book/08_em": "book/09_em",
    "book/09_past_the_paper": "book/10_past_the_paper",
    "book/10_exact": "book/11_exact",
    "toolkit/blocks": "toolkit/reading/tables/index",
    "toolkit/checks": "toolkit/model/checks",
    "toolkit/chunks": "toolkit/reading/chunks",
    "toolkit/classroom": "toolkit/classroom/figures",
    "toolkit/columns": "toolkit/reading/tables/columns",
    "toolkit/console": "toolkit/output/console",
    "toolkit/datasets": "toolkit/reading/datasets",
    "toolkit/decoding": "toolkit/reading/formats/base",
    "toolkit/demo": "toolkit/classroom/demo",
    "toolkit/display": "toolkit/description/summary",
    "toolkit/estimator": "toolkit/fitting/estimator",
    "toolkit/explorers": "toolkit/classroom/explorers",
    "toolkit/files": "toolkit/output/safe_writing",
    "toolkit/fitting": "toolkit/fitting/api",
    "toolkit/fitting/agreement": "toolkit/fitting/diagnostics",
    "toolkit/fitting/best_fit": "toolkit/fitting/selection",
    "toolkit/fitting/cluster_tallies": "toolkit/distributed/api",
    "toolkit/fitting/contrasts": "toolkit/description/contrasts",
    "toolkit/fitting/covariate_weights": "toolkit/fitting/terms/covariates",
    "toolkit/fitting/dask_partitions": "toolkit/distributed/dask",
    "toolkit/fitting/deviance": "toolkit/fitting/diagnostics",
    "toolkit/fitting/expected_counts": "toolkit/fitting/terms/transitions",
    "toolkit/fitting/extended_information": "toolkit/fitting/covariance",
    "toolkit/fitting/extended_inputs": "toolkit/fitting/inputs",
    "toolkit/fitting/extended_tallies": "toolkit/fitting/model",
    "toolkit/fitting/extensions": "toolkit/fitting/terms/index",
    "toolkit/fitting/further_tables": "toolkit/description/tables",
    "toolkit/fitting/goodness": "toolkit/inference/goodness",
    "toolkit/fitting/groups": "toolkit/fitting/search/simplify",
    "toolkit/fitting/initialisation": "toolkit/fitting/search/initialise",
    "toolkit/fitting/intervals": "toolkit/inference/intervals",
    "toolkit/fitting/learners": "toolkit/fitting/api",
    "toolkit/fitting/likelihood": "toolkit/fitting/scoring",
    "toolkit/fitting/moves": "toolkit/fitting/search/perturb",
    "toolkit/fitting/partitions": "toolkit/distributed/partitions",
    "toolkit/fitting/portraits": "toolkit/description/summary",
    "toolkit/fitting/predictions": "toolkit/fitting/scoring",
    "toolkit/fitting/preparation": "toolkit/fitting/scoring",
    "toolkit/fitting/priors": "toolkit/fitting/objectives",
    "toolkit/fitting/pruning": "toolkit/fitting/search/perturb",
    "toolkit/fitting/resampling": "toolkit/inference/resampling",
    "toolkit/fitting/routes": "toolkit/description/contrasts",
    "toolkit/fitting/search": "toolkit/fitting/search/driver",
    "toolkit/fitting/search_plan": "toolkit/fitting/search/index",
    "toolkit/fitting/sequence_tallies": "toolkit/fitting/model",
    "toolkit/fitting/spectral_starts": "toolkit/fitting/search/initialise",
    "toolkit/fitting/spreading": "toolkit/fitting/search/perturb",
    "toolkit/fitting/subsamples": "toolkit/fitting/search/sample",
    "toolkit/fitting/summary": "toolkit/description/summary",
    "toolkit/fitting/summary_html": "toolkit/description/summary",
    "toolkit/fitting/tallies": "toolkit/fitting/data",
    "toolkit/fitting/trail_tallies": "toolkit/fitting/data",
    "toolkit/fitting/uncertainty": "toolkit/inference/intervals",
    "toolkit/fitting/wait_extension": "toolkit/fitting/terms/waits",
    "toolkit/fitting/wait_families": "toolkit/fitting/terms/waits",
    "toolkit/fitting/windows": "toolkit/inference/goodness",
    "toolkit/fitting/zeros": "toolkit/fitting/search/simplify",
    "toolkit/formats": "toolkit/reading/formats/index",
    "toolkit/headers": "toolkit/reading/formats/text",
    "toolkit/hypotheses": "toolkit/spectral/hypotheses",
    "toolkit/labels": "toolkit/model/labels",
    "toolkit/likelihood": "toolkit/fitting/scoring",
    "toolkit/lines": "toolkit/reading/formats/lines",
    "toolkit/mixture": "toolkit/model/mixture",
    "toolkit/output/json_extensions": "toolkit/output/storage",
    "toolkit/output/membership_files": "toolkit/distributed/api",
    "toolkit/output/on_cluster": "toolkit/distributed/api",
    "toolkit/panels": "toolkit/output/panels",
    "toolkit/plot": "toolkit/output/plot",
    "toolkit/readers": "toolkit/reading/api",
    "toolkit/reading/arguments": "toolkit/reading/plan",
    "toolkit/reading/cell_kinds": "toolkit/reading/cells",
    "toolkit/reading/column_checks": "toolkit/reading/tables/columns",
    "toolkit/reading/column_names": "toolkit/reading/cells",
    "toolkit/reading/column_roles": "toolkit/reading/tables/columns",
    "toolkit/reading/counting": "toolkit/reading/api",
    "toolkit/reading/decoding": "toolkit/reading/formats/base",
    "toolkit/reading/event_times": "toolkit/reading/tables/times",
    "toolkit/reading/fasta": "toolkit/reading/formats/lines",
    "toolkit/reading/file_events": "toolkit/reading/formats/index",
    "toolkit/reading/formats": "toolkit/reading/formats/index",
    "toolkit/reading/headers": "toolkit/reading/formats/text",
    "toolkit/reading/input_files": "toolkit/reading/formats/base",
    "toolkit/reading/json_files": "toolkit/reading/formats/json",
    "toolkit/reading/kept_columns": "toolkit/reading/tables/covariates",
    "toolkit/reading/line_files": "toolkit/reading/formats/lines",
    "toolkit/reading/lists": "toolkit/reading/events",
    "toolkit/reading/log_order": "toolkit/reading/tables/times",
    "toolkit/reading/matching": "toolkit/reading/tables/covariates",
    "toolkit/reading/objects": "toolkit/reading/api",
    "toolkit/reading/paths": "toolkit/reading/cells",
    "toolkit/reading/planning": "toolkit/reading/formats/index",
    "toolkit/reading/questions": "toolkit/reading/plan",
    "toolkit/reading/readers": "toolkit/reading/api",
    "toolkit/reading/result_checks": "toolkit/reading/checks",
    "toolkit/reading/row_shapes": "toolkit/reading/checks",
    "toolkit/reading/spmf": "toolkit/reading/formats/lines",
    "toolkit/reading/step_columns": "toolkit/reading/tables/columns",
    "toolkit/reading/table_chunks": "toolkit/reading/tables/index",
    "toolkit/reading/table_files": "toolkit/reading/formats/stats",
    "toolkit/reading/table_plans": "toolkit/reading/tables/index",
    "toolkit/reading/text_plans": "toolkit/reading/formats/text",
    "toolkit/reading/times": "toolkit/reading/tables/times",
    "toolkit/reading/wide_and_long": "toolkit/reading/tables/index",
    "toolkit/reading/workbooks": "toolkit/reading/formats/excel",
    "toolkit/reading/xes": "toolkit/reading/formats/xes",
    "toolkit/report": "toolkit/output/report",
    "toolkit/resampling": "toolkit/inference/resampling",
    "toolkit/results": "toolkit/fitting/results",
    "toolkit/runs": "toolkit/fitting/inputs",
    "toolkit/search": "toolkit/fitting/search/driver",
    "toolkit/sequences": "toolkit/model/sequences",
    "toolkit/spectral_starts": "toolkit/fitting/search/initialise",
    "toolkit/storage": "toolkit/output/storage",
    "toolkit/table_files": "toolkit/reading/formats/stats",
    "toolkit/tables": "toolkit/reading/tables/index",
    "toolkit/tags": "toolkit/output/json_labels",
    "toolkit/threads": "toolkit/model/threads",
    "toolkit/times": "toolkit/reading/tables/times",
    "toolkit/tutorials": "toolkit/classroom/tutorials",
    "toolkit/zeros": "toolkit/fitting/search/simplify",
}


def moved_pages() -> dict[str, str]:
    """The address of each page that forwards, and of the page that it leads to."""
    return {f"{old}.html": f"{new}.html" for old, new in MOVED.items() if "#" not in old}


def _address(place: str) -> str:
    page, mark, fragment = place.partition("#")
    return f"{page}.html{mark}{fragment}"


def forwarder(page: str, anchors: dict[str, str], otherwise: str = "") -> str:
    """A script for `page` that forwards each of `anchors`, and any other visit to `otherwise`."""
    folder = posixpath.dirname(page)
    elsewhere = {old: new for old, new in anchors.items() if new != f"{page}#{old}"}
    targets = {old: posixpath.relpath(new, folder) for old, new in elsewhere.items()}
    default = f' data-otherwise="{posixpath.relpath(otherwise, folder)}"' if otherwise else ""
    script = posixpath.relpath("theme/forward.js", folder)
    return f'<script src="{script}" data-anchors="{escape(json.dumps(targets))}"{default}></script>'


def _stub(old: str, new: str) -> str:
    prefix = old.removesuffix(".html") + "#"
    sections = {key: to for key, to in MOVED.items() if key.startswith(prefix)}
    anchors = {key.removeprefix(prefix): _address(to) for key, to in sections.items()}
    link = posixpath.relpath(new, posixpath.dirname(old))
    return f"""<!DOCTYPE html>
<html lang="en-GB">
<meta charset="utf-8">
<title>This page has moved</title>
<link rel="canonical" href="{link}">
<link rel="icon" href="data:,">
{forwarder(old, anchors, new)}
<noscript><meta http-equiv="refresh" content="0; url={link}"></noscript>
<p>This page has <a href="{link}">moved</a>.</p>
</html>
"""


def write_redirects(site: Path) -> None:
    """Put a page that forwards at each old address, and a copy of its notebook beside it."""
    for old, new in moved_pages().items():
        if (site / old).exists():
            raise FileExistsError(f"{old} is a page of the site, so it cannot lead to {new}")
        (site / old).parent.mkdir(parents=True, exist_ok=True)
        (site / old).write_text(_stub(old, new), encoding="utf-8")
        # A download cannot be forwarded. The link check reports a page that is missing.
        if (notebook := (site / new).with_suffix(".ipynb")).exists():
            shutil.copyfile(notebook, (site / old).with_suffix(".ipynb"))
