"""The part of speed.py on the explorer. It needs Chromium, and measures wall-clock time."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from global_grid import OPTIONS
from timing import print_table, wall_seconds
from worlds import smooth_field

if TYPE_CHECKING:
    from playwright.sync_api import Browser

_N_CLICKS = 20
# From the button's release until the panel has changed and the browser has painted a frame.
_TIME_NEXT_CLICK = """() => { window.answered = new Promise((resolve) => {
    let start;
    addEventListener("pointerup", (event) => (start = event.timeStamp), {capture: true});
    const observer = new MutationObserver(() => {
        observer.disconnect();
        const done = () => resolve((performance.now() - start) / 1000);
        requestAnimationFrame(() => requestAnimationFrame(() => setTimeout(done)));
    });
    observer.observe(document.getElementById("answer"), {childList: true});
}) }"""


def _globe(rng: np.random.Generator, step: float) -> xr.DataArray:
    """Simulated weekly maxima on a global grid of so many degrees."""
    north, east = np.arange(step / 2 - 90, 90, step), np.arange(step / 2, 360, step)
    field = smooth_field(rng, len(north), len(east), reach=0.02)
    return field.assign_coords(lat=north, lon=east)


def _results() -> Iterator[tuple[str, xr.Dataset]]:
    """Each case's name and result."""
    rng = np.random.default_rng(0)
    factual, counterfactual = 1.05 * _globe(rng, 1), _globe(rng, 1)
    regional = factual.eea.attribute(counterfactual, regions=400, **OPTIONS)
    yield "1°, 400 regions", regional
    finer = {dim: np.arange(4 * regional.sizes[dim]) // 4 for dim in ("lat", "lon")}
    centres = {"lat": np.arange(-89.875, 90, 0.25), "lon": np.arange(0.125, 360, 0.25)}
    yield "The same on 0.25°", regional.isel(finer).assign_coords(centres)
    yield "1°, cell by cell", factual.eea.attribute(counterfactual, n_boot=100, **OPTIONS)
    models = [(1.05 * _globe(rng, 5), _globe(rng, 5)) for _ in range(90)]
    factual_tree, counterfactual_tree = (
        xr.DataTree.from_dict({f"M{n}": run.to_dataset(name="pr") for n, run in enumerate(runs)})
        for runs in zip(*models, strict=True)
    )
    options = {"regions": 400, "n_boot": 100, **OPTIONS}
    yield "5°, 400 regions, 90 models", factual_tree.eea.attribute(counterfactual_tree, **options)


def _open_and_click(browser: "Browser", path: Path) -> tuple[float, list[float], bool]:
    """The seconds to open a page and to answer each click, and whether it says it is thinned."""
    context = browser.new_context(viewport={"width": 1280, "height": 800}, offline=True)
    page, start = context.new_page(), time.perf_counter()
    page.goto(path.as_uri())
    page.wait_for_selector("body:not([aria-busy])")
    page.evaluate("new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))")
    opening, box, clicks = time.perf_counter() - start, page.locator("#map").bounding_box(), []
    for across, down in np.random.default_rng(0).uniform(0.2, 0.8, (_N_CLICKS, 2)):
        page.wait_for_timeout(400)  # or two clicks count as a double one
        page.evaluate(_TIME_NEXT_CLICK)
        page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])
        clicks.append(page.evaluate("window.answered"))
    is_thinned = "thinned" in page.inner_text("#notes").lower()
    context.close()
    return opening, clicks, is_thinned


def explorer() -> None:
    """The explorer of global maps with two events: its size, and how soon it answers a click."""
    from playwright.sync_api import sync_playwright

    rows = []
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        installed = shutil.which("chromium") or shutil.which("chromium-browser")
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=installed, args=quiet)
        path = Path(folder, "explorer.html")
        for name, result in _results():
            if not rows:
                result.eea.explore(path)  # to load the libraries
            writing = wall_seconds(lambda result=result: result.eea.explore(path))
            opening, clicks, is_thinned = _open_and_click(browser, path)
            figures = f"{path.stat().st_size / 1e6:.1f}", f"{writing:.1f}", f"{opening:.1f}"
            answer = f"{np.median(clicks):.2f}", f"{max(clicks):.2f}"
            rows.append((name, "yes" if is_thinned else "no", *figures, *answer))
    headings = "MB", "Seconds to write", "To open", "A click, median", "Slowest"
    print_table(("Global map", "Thinned", *headings), *rows)
