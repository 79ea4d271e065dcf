"""The design lab in Chromium, under a sub-path. The installed library checks its weights."""

import csv
import shutil
import tarfile
import threading
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

import isacbeam as ib
from builder import design_lab, runtime, server

PATIENCE_MS = 180_000
DESKTOP, PHONE = {"width": 1280, "height": 720}, {"width": 390, "height": 750}
EXAMPLE = "elements=16&user_angles_deg=-30,25&sinr_db=12&error_db=-24&seed=0"
SMALL = "elements=6&sinr_db=3&level_db=3"
# Records which requests the worker has answered.
WATCH = """
window.results = [];
window.Worker = class extends Worker {
  constructor(...given) {
    super(...given);
    window.worker = this;
    this.addEventListener("message", ({ data }) => data.result && results.push(data.request));
  }
};
"""


@contextmanager
def opened(browser, address, *, python=True, routes=(), viewport=DESKTOP, **options):
    """Open the lab. On leaving it, fail if a script broke or a request left the site."""
    faults, home = [], address.partition("lab.html")[0]

    def stay_at_home(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    with browser.new_context(viewport=viewport, **options) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.add_init_script(WATCH)
        context.route(lambda url: not url.startswith((home, "blob:")), stay_at_home)
        if not python:  # a worker that never answers, as on a slow line
            idle = {"body": "", "content_type": "text/javascript"}
            context.route("**/worker.js", lambda route: route.fulfill(**idle))
        for pattern, handler in routes:
            context.route(pattern, handler)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(f"script error: {error}"))
        page.goto(address)
        yield page
        assert faults == []


def settled(page):
    page.wait_for_selector("body[data-state=done], body[data-state=failed]")
    assert page.locator("#status").inner_text() == "Computed in your browser."
    return page


def go(page, query):
    """Go to another setting as the Back button does, so that Python need not start again."""
    page.evaluate(
        "q => { history.pushState(null, '', `?${q}`); dispatchEvent(new Event('popstate')); }",
        query,
    )


def address_of(page):
    return dict(parse_qsl(urlsplit(page.evaluate("location.href")).query))


def downloaded(page, scenario):
    with page.expect_download() as download:
        page.get_by_role("link", name="weights.csv").click()
    assert download.value.suggested_filename == "weights.csv"
    lines = Path(download.value.path()).read_text().splitlines()
    assert lines[0] == "# isacbeam weights: format version 1"
    columns = {"user": [], "sensing": []}
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        columns[row["signal"]].append(complex(float(row["real"]), float(row["imag"])))
    users, sensing = (np.reshape(part, (-1, scenario.elements)).T for part in columns.values())
    return ib.Beamformers(scenario, users, sensing)


def check_download(page, scenario, sinr_db, error_db):
    """The weights keep the guarantee, and are as good as another solver proves possible."""
    certificate = ib.certify(downloaded(page, scenario), sinr_db=sinr_db, error_db=error_db)
    assert certificate.passed
    optimum = ib.robust_design(scenario, sinr_db, error_db, solver="structured").objective
    assert 0.9999 * optimum < certificate.mse_upper < 1.01 * optimum
    assert f"eta = {error_db} dB: passed" in page.locator("#certificate").inner_text()


@pytest.fixture(scope="module")
def running(browser, served):
    with opened(browser, f"{served}lab.html?{EXAMPLE}") as page:
        yield settled(page)


@pytest.fixture
def lab(running):
    yield running
    go(running, EXAMPLE)


@pytest.fixture
def idle(browser, served):
    with opened(browser, f"{served}lab.html", python=False) as page:
        yield page


def test_a_link_is_computed(lab):
    check_download(settled(lab), ib.paper_scenario(user_angles_deg=[-30, 25]), 12, -24)
    assert "12.0 dB (robust)" in lab.locator("#sentence").inner_text()
    assert lab.locator("#patterns .curve").count() == 3
    assert lab.locator("#patterns .band").count() == 1
    assert lab.locator("#sinrs .worst").count() == lab.locator("#sinrs .draws").count() == 6


@pytest.mark.parametrize(
    ("beams", "level_db", "arguments"),
    [
        ((-5, 40), 4, {"elements": 9, "coupling": "dipole", "rician_factor": 1000000, "seed": 3}),
        ((-31, 12), 2, {"elements": 12, "coupling": "voltage", "rician_factor": 0, "seed": 8}),
    ],
)
def test_every_setting_reaches_the_library(lab, beams, level_db, arguments):
    own = f"user_angles_deg=-62.5,-40,70&sinr_db=2&error_db=-27&level_db={level_db}"
    go(
        lab,
        f"{own}&beams={beams[0]},{beams[1]}" + "".join(f"&{k}={v}" for k, v in arguments.items()),
    )
    scenario = ib.paper_scenario(user_angles_deg=[-62.5, -40, 70], **arguments)
    desired = ib.desired_pattern(scenario.angles_deg, [beams], level_db=level_db)
    check_download(settled(lab), replace(scenario, desired=desired), 2, -27)


def test_an_impossible_request_gives_the_highest_sinr_and_no_weights(lab):
    go(lab, "elements=6&sinr_db=25&level_db=3")
    highest = ib.max_sinr_db(ib.paper_scenario(elements=6), error_db=-30)
    sentence = settled(lab).locator("#sentence").inner_text()
    assert float(sentence.split("can be had is ")[1].split()[0]) == pytest.approx(highest, abs=0.03)
    expect(lab.locator("#download")).not_to_have_attribute("href")
    lab.get_by_role("button", name="Ask for").click()
    sinr_db = float(address_of(lab)["sinr_db"])
    weights = downloaded(settled(lab), ib.paper_scenario(elements=6))
    assert ib.certify(weights, sinr_db=sinr_db, error_db=-30).passed


def test_only_the_newest_setting_is_computed_and_the_old_result_is_marked(lab):
    settled(lab).evaluate("results.length = 0")
    go(lab, "elements=32&user_angles_deg=-60,-45,40,55,75&sinr_db=9&error_db=-21")
    expect(lab.locator("#status")).to_contain_text("not for this one")
    expect(lab.locator("#download")).not_to_have_attribute("href")
    lab.wait_for_timeout(300)  # so that the long solve has begun
    lab.evaluate(
        """q => [1, 2, 3, 4, 5].forEach((seed) => {
          history.replaceState(null, "", `?${q}&seed=${seed}`);
          dispatchEvent(new Event("popstate"));
        })""",
        SMALL,
    )
    (request,) = settled(lab).evaluate("results")
    assert '"seed":5' in request and "seed=5" in lab.locator("#program").inner_text()


def test_a_late_result_for_another_setting_is_not_shown(idle):
    stored = idle.locator("#stored").text_content()
    go(idle, SMALL)
    late = {"request": '{"elements":16}', "result": stored.replace("Against", "Late")}
    idle.evaluate("data => worker.onmessage({ data })", {"ready": True} | late)
    expect(idle.locator("#sentence")).to_contain_text("Against")
    expect(idle.locator("#status")).to_contain_text("not for this one")


def test_the_stored_result_shows_while_python_loads(idle):
    expect(idle.locator("#status")).to_contain_text("Loading Python")
    expect(idle.locator("#progress")).to_be_visible()
    check_download(idle, ib.paper_scenario(), 10, -30)
    idle.get_by_role("link", name="Too much").click()
    expect(idle.locator("#status")).to_contain_text("is for the paper's setting, not for this one")
    expect(idle.locator("#download")).not_to_have_attribute("href")
    idle.go_back()
    expect(idle.locator("#download")).to_have_attribute("href")


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def toward(page, degrees):
    """Return a point of the scene, in that direction from the middle of the array."""
    ends = [page.locator("#scene .element").nth(n) for n in (0, -1)]
    (x, y), turn = np.mean([centre(end) for end in ends], axis=0), np.radians(degrees)
    return x + 140 * np.sin(turn), y - 4 - 140 * np.cos(turn)


def test_the_mouse_drags_a_user_and_an_edge(idle):
    for name, degrees in ("User 1", -70), ("The sector's right edge", -60):
        idle.mouse.move(*centre(idle.get_by_role("slider", name=name)))
        idle.mouse.down()
        idle.mouse.move(*toward(idle, degrees), steps=3)
        idle.mouse.up()
    found = address_of(idle)
    assert [int(x) for x in found["user_angles_deg"].split(",")] == pytest.approx([-70, 40], abs=1)
    assert found["beams"] == "-20,-16"  # an edge stops short of the other


def test_the_keyboard_works_every_control(idle):
    idle.get_by_role("slider", name="User 2").press("PageDown")
    idle.get_by_role("slider", name="The sector's left edge").press("ArrowLeft")
    for _ in range(3):
        idle.get_by_role("button", name="Add a user").press("Enter")
    expect(idle.get_by_role("button", name="Add a user")).to_be_disabled()
    idle.get_by_role("button", name="Remove one").press("Enter")
    idle.locator("summary").press("Enter")
    for name in "sinr_db", "error_db", "elements", "mismatch_db", "level_db":
        idle.locator(f"#{name}").press("ArrowRight")
    idle.locator("#rician_factor").press("End")
    idle.locator("#coupling").press("ArrowDown")
    idle.locator("#seed").press("ArrowUp")
    assert address_of(idle) == {
        "elements": "17",
        "user_angles_deg": "-45,30,40,-60",
        "beams": "-21,20",
        "sinr_db": "10.5",
        "error_db": "-29",
        "mismatch_db": "-11",
        "coupling": "conductance",
        "rician_factor": "1000000",
        "level_db": "5.5",
        "seed": "1",
    }
    typed = idle.get_by_label("SINR target, typed")
    typed.fill("7,5")
    typed.press("Enter")
    expect(idle.locator("#faults")).to_contain_text("sinr_db must be a number")
    expect(typed).to_have_value("10.5")


def test_a_finger_drags_a_user_on_a_phone(browser, served):
    phone = {"viewport": PHONE, "has_touch": True, "is_mobile": True}
    with opened(browser, f"{served}lab.html", python=False, **phone) as page:
        page.locator("summary").tap()
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        assert page.locator("#table").evaluate("t => t.scrollWidth <= t.clientWidth")
        screen = page.context.new_cdp_session(page)
        start = centre(page.get_by_role("slider", name="User 2"))
        for kind, points in ("Start", [start]), ("Move", [toward(page, 75)]), ("End", []):
            touches = [{"x": x, "y": y} for x, y in points]
            screen.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": touches}
            )
        page.wait_for_url("**/lab.html?*")
        assert int(address_of(page)["user_angles_deg"][4:]) == pytest.approx(75, abs=1)


def test_a_bad_value_is_named_and_stays_text(idle):
    hostile = "<img src=x onerror=window.ran=1>"
    for name, value in [
        ("elements", "33"),
        ("elements", "8.5"),
        ("sinr_db", "7,5"),
        ("sinr_db", ""),
        ("sinr_db", "0x10"),
        ("error_db", "NaN"),
        ("error_db", "30"),
        ("user_angles_deg", "1,2,3,4,5,6"),
        ("user_angles_deg", "10,"),
        ("beams", "20,-20"),
        ("seed", "-1"),
        ("seed", "1&seed=0"),
        ("coupling", '");import os;("'),
        ("coupling", hostile),
        ("sinr", "12"),
        ("constructor", "1"),
        ("<b>", "1"),
    ]:
        go(idle, f"{name}={value}")
        expect(idle.locator("#faults p")).to_contain_text(name)
        assert idle.locator("#faults p *").count() == 0
        expect(idle.get_by_role("link", name="The paper")).to_have_attribute("aria-current", "true")
    assert idle.evaluate("window.ran") is None
    go(idle, "error_db=−24&sinr_db=+12.&user_angles_deg=-30%2C+25&utm_source=mail")
    expect(idle.locator("#faults")).to_be_empty()
    expect(idle.locator("#user_angles_deg")).to_have_value("-30, 25")


@pytest.mark.parametrize(
    ("file", "reply", "cause"),
    [
        ("worker.js", {"status": 404}, "worker.js"),
        ("numpy.zip", {"status": 404}, "numpy.zip gave the status 404"),
        ("pyodide.asm.wasm", {"body": "<html>", "content_type": "text/html"}, "WebAssembly"),
    ],
)
def test_if_python_cannot_start_the_page_says_why(browser, served, file, reply, cause):
    routes = [(f"**/{file}", lambda route: route.fulfill(**reply))]
    with opened(browser, f"{served}lab.html", routes=routes) as page:
        page.wait_for_selector("body[data-state=failed]")
        for words in "Python could not start", cause, "reload":
            expect(page.locator("#status")).to_contain_text(words)
        expect(page.locator("#sentence")).to_contain_text("Against a target of 10 dB")


def test_from_a_file_it_shows_the_stored_result_and_points_to_make_serve(browser, site):
    with opened(browser, (site / "lab.html").as_uri()) as page:
        expect(page.locator("#status")).to_contain_text("make serve")
        assert page.locator("#patterns .curve").count() == 3


def test_without_npm_the_page_takes_pyodide_from_its_cdn(
    browser, site, checkout, tmp_path, monkeypatch
):
    """The CDN is played by the package that the real build fetched."""
    fetched, cache = checkout / design_lab.CACHE, tmp_path / "cache"
    cache.mkdir()
    shutil.copy(fetched / runtime.NUMPY.name, cache)
    with tarfile.open(fetched / runtime.PYODIDE.name) as package:
        files = {Path(one.name).name: package.extractfile(one).read() for one in package}
    with monkeypatch.context() as patch:
        patch.setenv("PATH", "")
        design_lab.write(checkout, tmp_path, cache, inputs="")
    assert not list(tmp_path.rglob("*.wasm"))

    def cdn(route):
        name = route.request.url.removeprefix(runtime.PYODIDE_CDN)
        kind = server.TYPES.get(Path(name).suffix)
        headers = {"Access-Control-Allow-Origin": "*"}
        route.fulfill(body=files[name], content_type=kind, headers=headers)

    with server.server_for(tmp_path / design_lab.FOLDER, 0) as host:
        threading.Thread(target=host.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{host.server_port}/lab.html?elements=8&sinr_db=5"
        with opened(browser, address, routes=[(f"{runtime.PYODIDE_CDN}*", cdn)]) as page:
            check_download(settled(page), ib.paper_scenario(elements=8), 5, -30)
        host.shutdown()


def test_the_site_carries_the_licences(site):
    text = (site / "lab/licences.txt").read_text("utf-8")
    assert "Mozilla Public License Version 2.0" in text and "NumPy Developers" in text


def test_the_lab_is_linked_both_ways_and_no_other_page_loads_it(site):
    def parse(path):
        return BeautifulSoup(path.read_text("utf-8"), "html.parser")

    for link in parse(site / "lab.html").select("a[href*='.']"):
        assert (site / urlsplit(link["href"]).path).exists(), link
    landing = parse(site / "index.html")
    assert landing.article.select_one("img").find_all_previous("a", href="lab.html")
    assert not landing.select("script[src*='lab/'], link[href*='lab/']")
