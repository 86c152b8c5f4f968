"""The explorer in JupyterLab itself. `make notebooks` runs this, since it is slow."""

import contextlib
import json
import os
import secrets
import subprocess
import sys
import time
from urllib.parse import urlsplit

import pytest

CODE = """import xeea
pair = xeea.tutorial.simulated_pair(n_lat=8, n_lon=12, n_regions=6, change="scale")
result = pair.factual.eea.attribute(pair.counterfactual, regions=6, return_period=[5, 50])
result.eea.table().to_json("table.json", orient="records")
result.eea.explore()"""
# JupyterLab would otherwise ask the internet for news, updates and extensions.
OFFLINE = [
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]
SLOW = 180_000  # milliseconds; the kernel may have to compile


@pytest.fixture
def lab(tmp_path):
    """A JupyterLab of its own on the loopback address; gives the address of a notebook."""
    import nbformat

    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CODE)])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "map.ipynb")
    home, token = tmp_path / ".jupyter", secrets.token_hex()
    folders = ("JUPYTER_CONFIG", "JUPYTER_DATA", "JUPYTER_RUNTIME", "JUPYTERLAB_SETTINGS")
    environment = {f"{name}_DIR": str(home / name) for name in (*folders, "JUPYTERLAB_WORKSPACES")}
    environment |= {"IPYTHONDIR": str(home / "ipython"), "JUPYTER_TOKEN": token}
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        "--expose-app-in-browser",
    ]
    server = subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options, *OFFLINE],
        cwd=tmp_path,
        env=os.environ | environment,
    )
    try:
        deadline = time.monotonic() + SLOW / 1000
        while not (started := [p for p in home.glob("*/jpserver-*.json") if p.stat().st_size]):
            assert server.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.2)
        port = json.loads(started[0].read_text())["port"]
        yield lambda name: f"http://127.0.0.1:{port}/lab/tree/{name}?token={token}&reset"
    finally:
        server.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            server.wait(10)  # it can hang while a kernel is starting
        server.kill()
        server.wait()


def run_command(page, name, **arguments):
    script = "([name, args]) => { jupyterapp.commands.execute(name, args) }"
    page.evaluate(script, [name, arguments])


def check_explorer(page, rows):
    """Click the map, and find that region's numbers in the panel."""
    explorer = page.frame_locator(".jp-OutputArea iframe")
    explorer.locator("body:not([aria-busy])").wait_for()
    explorer.get_by_label("Event", exact=True).select_option(label="5-year")
    explorer.locator("#map").click()
    region = int(explorer.locator("#answer h2").inner_text().removeprefix("Region "))
    expected = rows[2 * region]
    assert (
        f"{expected['Ratio']:g}\n{expected['Ratio interval']}"
        in explorer.locator("#numbers").inner_text()
    )
    # All of it is in sight, without scrolling within the frame.
    assert explorer.locator("html").evaluate("page => page.scrollHeight <= page.clientHeight")
    return explorer


def test_it_works_live_saved_and_dark(browser, lab, tmp_path):
    import nbformat

    context = browser.new_context(viewport={"width": 1280, "height": 1000})
    context.set_default_timeout(SLOW)
    context.route(lambda url: urlsplit(url).hostname != "127.0.0.1", lambda route: route.abort())
    page = context.new_page()
    page.goto(lab("map.ipynb"))
    page.get_by_text("| Idle").wait_for()
    run_command(page, "notebook:run-all-cells")
    page.wait_for_selector(".jp-OutputArea iframe")
    rows = json.loads((tmp_path / "table.json").read_text())
    explorer = check_explorer(page, rows)
    assert not explorer.locator("html.dark").count()
    run_command(page, "apputils:change-theme", theme="JupyterLab Dark")
    explorer.locator("html.dark").wait_for()
    run_command(page, "docmanager:save")
    page.get_by_text("Saving completed").wait_for()
    page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
    page.close()

    page = context.new_page()
    page.goto(lab("map.ipynb"))
    check_explorer(page, rows).locator("html.dark").wait_for()
    page.close()

    # A colleague's notebook is not trusted, and says how to see the explorer.
    notebook = nbformat.read(tmp_path / "map.ipynb", as_version=4)
    notebook.cells[0].source += " "
    nbformat.write(notebook, tmp_path / "sent.ipynb")
    page = context.new_page()
    page.goto(lab("sent.ipynb"))
    page.get_by_text("trust this notebook").wait_for()
    page.get_by_text("| Idle").wait_for()
    page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
    context.close()
