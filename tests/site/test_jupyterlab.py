"""The notebooks' live sliders, in a real JupyterLab with a real kernel."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook
from playwright.sync_api import expect

PATIENCE_MS = 300_000
# Every cell is kept on the page, where the test can find it, and nothing asks the network.
SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}
SOLVING = """
import pathlib, time
import ipywidgets
import isacbeam as ib
from isacbeam import display as show

scenario = ib.paper_scenario(elements=4, angles=19)

def draw(ax, sinr_db):
    with open("calls.txt", "a") as calls:
        print(sinr_db, file=calls)
    while pathlib.Path("hold").exists():
        time.sleep(0.05)
    design = ib.compensated_design(scenario, sinr_db=sinr_db)
    show.plot_pattern(ax, scenario.angles_deg, ib.beampattern(design))
    return f"Solved for {sinr_db} dB."

sliders = []
ipywidgets.Widget.on_widget_constructed(
    lambda widget: isinstance(widget, ipywidgets.SelectionSlider) and sliders.append(widget)
)
show.live(draw, {"sinr_db": show.Slider("Target", [0, 1, 2, 3, 60])}, alt="A beampattern")
"""
# Runs code in the notebook's kernel, and gives "ok" or "error", or "frozen" if it does not answer.
RUN = """(code) => Promise.race([
  jupyterapp.shell.currentWidget.sessionContext.session.kernel
    .requestExecute({ code, stop_on_error: false }).done.then((reply) => reply.content.status),
  new Promise((resolve) => setTimeout(resolve, 5000, "frozen")),
])"""


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.fixture(scope="module")
def folder(checkout, tmp_path_factory):
    return shutil.copytree(checkout / "notebooks", tmp_path_factory.mktemp("lab") / "notebooks")


@pytest.fixture(scope="module")
def lab(browser, folder):
    """Start JupyterLab, and give a function that opens a notebook and runs all its cells."""
    home, token = folder.parent, secrets.token_hex()
    for name, values in SETTINGS.items():
        path = home / f"settings/@jupyterlab/{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    places = {
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTER_RUNTIME_DIR": "runtime",
    }
    settings = {name: str(home / place) for name, place in places.items()}
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"),
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.extension_manager=readonly",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with (home / "log.txt").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options],
            cwd=folder,
            env=os.environ | settings | {"JUPYTER_TOKEN": token, "OPENBLAS_NUM_THREADS": "1"},
            stdout=log,
            stderr=log,
        )

    @contextmanager
    def run_notebook(name):
        with browser.new_context(viewport={"width": 1280, "height": 1000}) as context:
            page = context.new_page()
            page.set_default_timeout(PATIENCE_MS)
            page.goto(f"{address}lab/workspaces/{name}/tree/{name}.ipynb?token={token}")
            page.wait_for_function(
                "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status"
                " === 'idle'"
            )
            page.evaluate(
                "async () => { await jupyterapp.commands.execute('notebook:run-all-cells') }"
            )
            yield page
            assert (
                page.locator("[data-mime-type$='.stderr'], [data-mime-type$='.error']").count() == 0
            )
            page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")

    try:
        deadline = time.monotonic() + PATIENCE_MS / 1000
        while "is running at" not in (home / "log.txt").read_text():
            assert server.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        (record,) = home.glob("runtime/jpserver-*.json")
        address = json.loads(record.read_text())["url"]
        yield run_notebook
    finally:
        server.terminate()
        server.wait()


@pytest.mark.parametrize("name", ["02_mutual_coupling", "04_s_procedure", "05_robust_sdp"])
def test_every_slider_of_a_chapter_changes_its_figure(lab, name):
    with lab(name) as page:
        live = page.locator(".isacbeam-live").first
        picture = live.locator("img:not([style*=opacity])")
        expect(picture).to_be_visible(timeout=PATIENCE_MS)
        handles = live.locator(".noUi-handle").all()
        assert len(handles) >= 3
        for handle in handles:
            before = picture.get_attribute("src")
            at_start = float(handle.get_attribute("aria-valuenow")) == 0
            handle.press("ArrowRight" if at_start else "ArrowLeft")
            expect(picture).not_to_have_attribute("src", before, timeout=PATIENCE_MS)

        # The precomputed view answers its keys here too, though JupyterLab wants them.
        view = page.locator(".isacbeam-sliders").first
        before, slider = view.locator(".panels").inner_html(), view.locator("input").first
        slider.press("ArrowRight" if slider.input_value() == "0" else "ArrowLeft")
        assert view.locator(".panels").inner_html() != before

        expect(page.locator(".jp-RenderedMarkdown figure img").first).to_be_visible()
        assert page.locator("mjx-merror").count() == 0
        assert page.locator("a[href*='lab.html']").count() == 0
        solutions = page.locator(".jp-Cell:has(h4:text-matches('^Solution')) + .jp-Cell")
        assert solutions.count() >= 2
        for solution in solutions.all():
            expect(solution).to_be_hidden()


def test_a_slider_solves_only_its_newest_setting_and_explains_infeasibility(lab, folder):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = new_notebook(cells=[new_code_cell(SOLVING)], metadata=kernel)
    nbformat.write(notebook, folder / "solving.ipynb")
    with lab("solving") as page:
        status, handle = page.locator(".isacbeam-live p"), page.locator(".noUi-handle")
        expect(status).to_have_text("Solved for 0 dB.", timeout=PATIENCE_MS)

        (folder / "hold").touch()
        track = page.locator(".noUi-base").bounding_box()
        handle.hover()
        page.mouse.down()
        page.mouse.move(track["x"] + 0.75 * track["width"], track["y"], steps=20)
        page.mouse.up()
        expect(status).to_have_text("Computing…", timeout=PATIENCE_MS)
        (folder / "hold").unlink()
        expect(status).to_have_text("Solved for 3 dB.", timeout=PATIENCE_MS)
        assert (folder / "calls.txt").read_text().split() == ["0", "3"]

        handle.press("ArrowRight")
        expect(status).to_contain_text("The highest common SINR is", timeout=PATIENCE_MS)

        # While 3 dB is being solved, the kernel still answers, and 2 dB is passed over.
        (folder / "hold").touch()
        handle.press("ArrowLeft")
        wait_until(lambda: len((folder / "calls.txt").read_text().split()) == 4)
        handle.press("ArrowLeft")
        handle.press("ArrowLeft")
        wait_until(lambda: page.evaluate(RUN, "assert sliders[0].value == 1") == "ok")
        expect(status).to_have_text("Computing…")
        expect(page.locator(".isacbeam-live img")).to_have_css("opacity", "0.25")
        (folder / "hold").unlink()
        expect(status).to_have_text("Solved for 1 dB.", timeout=PATIENCE_MS)
        expect(page.locator(".isacbeam-live")).to_contain_text("Target: 1")
        assert (folder / "calls.txt").read_text().split() == ["0", "3", "60", "3", "1"]
