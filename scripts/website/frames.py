"""The explorers on the site: a frame for every setting, and the sliders that choose among them."""

import json
from concurrent.futures import ProcessPoolExecutor
from html import escape
from itertools import product
from pathlib import Path

from mixmc_nb.classroom.explorers import EXPLORERS, FRAME_HEIGHT, FRAME_WIDTH, Control, Explorer

FOLDER = "frames"  # _quarto.yml lists it among the resources
# Lossless WebP is a third the size of PNG. Here "method" and "quality" only trade time for size.
SAVING = {"format": "webp", "pil_kwargs": {"lossless": True, "method": 1, "quality": 0}}


def _key(positions: tuple[int, ...]) -> str:
    """A frame is named after the positions of the sliders, as theme/book.js expects."""
    return "-".join(map(str, positions))


def _write_frame(explorer: Explorer, positions: tuple[int, ...], folder: Path) -> str:
    """Draw one frame, and return its alt text."""
    settings, words = {}, []
    for (argument, control), position in zip(explorer.controls.items(), positions, strict=True):
        text, settings[argument] = list(control.options(on_site=True).items())[position]
        words.append(f"{control.label} {text}")
    picture, titles = explorer.frame(settings, **SAVING)
    (folder / f"{_key(positions)}.webp").write_bytes(picture)
    return f"Charts for {', '.join(words)}. {titles}"


def write_frames(name: str, project: Path) -> dict[str, str]:
    """Draw every frame of an explorer, and return each one's alt text."""
    explorer, folder = EXPLORERS[name], project / FOLDER / name
    folder.mkdir(parents=True)
    controls = explorer.controls.values()
    grid = list(product(*(range(len(control.options(on_site=True))) for control in controls)))
    with ProcessPoolExecutor() as pool:
        jobs = {_key(at): pool.submit(_write_frame, explorer, at, folder) for at in grid}
        return {key: job.result() for key, job in jobs.items()}


def _first_position(control: Control) -> int:
    return list(control.options(on_site=True).values()).index(control.first)


def _slider(identifier: str, control: Control) -> str:
    texts, position = list(control.options(on_site=True)), _first_position(control)
    return (
        f'<label for="{identifier}">{escape(control.label)}</label>'
        f'<input id="{identifier}" type="range" min="0" max="{len(texts) - 1}" value="{position}" '
        f'data-texts="{escape(json.dumps(texts))}" autocomplete="off" disabled>'
        f'<span class="value" aria-hidden="true">{texts[position]}</span>'
    )


def explorer_html(name: str, alt_texts: dict[str, str], up: str) -> str:
    """The sliders, at rest above their first frame. theme/book.js brings them to life."""
    controls = EXPLORERS[name].controls
    sliders = "".join(_slider(f"{name}-{key}", control) for key, control in controls.items())
    first = _key(tuple(map(_first_position, controls.values())))
    return (
        f'<div class="explorer" role="group" aria-label="Explorer: {name.replace("_", " ")}" '
        f'data-alt-texts="{escape(json.dumps(alt_texts))}">'
        f'<div class="sliders">{sliders}</div>'
        "<noscript><p>The sliders need JavaScript.</p></noscript>"
        f'<div class="frame"><img src="{up}{FOLDER}/{name}/{first}.webp" '
        f'width="{FRAME_WIDTH}" height="{FRAME_HEIGHT}" alt="{escape(alt_texts[first])}"></div>'
        '<div class="visually-hidden" role="status"></div></div>'
    )
