"""Every page of the site, as a file and in Chromium."""

import csv
import json
import re
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup
from matplotlib.image import imread
from playwright.sync_api import expect

import isacbeam as ib
from isacbeam import display

ROOT = Path(__file__).parents[2]
PAGES = re.findall(r"(?:root|file): (?:book/)?(\S+)", (ROOT / "_toc.yml").read_text("utf-8"))
FIGURES = ["07_beampatterns", "08_trade_off", "09_mismatch", "10_more_users"]
LIVE = ["02_mutual_coupling", "04_s_procedure", "05_robust_sdp"]
PHONE = {"width": 390, "height": 700}
SMALL_PHONE = {"width": 375, "height": 700}
A4 = {"width": 680, "height": 1009}  # within the margins of 15 mm that book.css sets
DESKTOP = {"width": 1280, "height": 900}

# Text outside code and typeset mathematics, where no markup should be left.
PROSE = """() => {
  const article = document.querySelector("article").cloneNode(true);
  const skipped = "pre, code, .sig, script, style, mjx-container";
  article.querySelectorAll(skipped).forEach((e) => e.remove());
  return article.textContent;
}"""

# The longest line of each block of code or printed output that its box cuts off.
CUT_OFF = """() => [...document.querySelectorAll("article pre")]
  .filter((block) => block.scrollWidth > block.clientWidth)
  .map((block) => block.textContent.split("\\n").sort((a, b) => b.length - a.length)[0])"""

# Every box that hides part of its content, once the page has had time to mark it.
HIDING = """async () => {
  for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
  return [...document.querySelectorAll("article :not(svg *, mjx-container *, .headerlink)")]
    .filter((box) => box.scrollWidth > box.clientWidth + 2 && box.clientWidth > 1)
    .filter((box) => getComputedStyle(box).overflowX !== "visible")
    .map((box) => ({
      text: box.textContent.trim().slice(0, 60),
      formula: box.matches("div.math"),
      scrolls: getComputedStyle(box).overflowX === "auto",
      sign: getComputedStyle(box, "::before").content.includes("Scroll sideways"),
    }));
}"""

SETTLING_TRIES = 20

# Whatever reaches past the right edge of the window, among these.
OUTSIDE = """(selector) => [...document.querySelectorAll(selector)]
  .filter((part) => part.getBoundingClientRect().right > innerWidth + 1)
  .map((part) => part.textContent.trim().slice(0, 60))"""

# From each view's first slider to the end of its sentence, at the setting where that is longest.
HEIGHTS = """() => [...document.querySelectorAll(".isacbeam-sliders")].map((view) => {
  const { pieces, frames } = JSON.parse(view.querySelector("script").textContent);
  const status = view.querySelector("[role=status]"), shown = status.textContent;
  status.textContent = frames.map(([n]) => pieces[n]).sort((a, b) => b.length - a.length)[0];
  const height = status.getBoundingClientRect().bottom - view.getBoundingClientRect().top;
  status.textContent = shown;
  return height;
})"""


@cache
def parse(path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


@cache
def ids(path):
    return {element["id"] for element in parse(path).select("[id]")}


@contextmanager
def visit(browser, base, name, viewport, script="", **options):
    """Open a page. On leaving it, fail if a script broke or a request failed or left the site."""
    faults = []

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    with browser.new_context(viewport=viewport, reduced_motion="reduce", **options) as context:
        context.add_init_script(script)
        page = context.new_page()
        page.route(re.compile(f"^(?!{re.escape(base)})"), refuse)
        page.on("pageerror", lambda error: faults.append(f"script error: {error}"))
        page.on("requestfailed", lambda request: faults.append(f"failed: {request.url}"))
        page.on("response", lambda reply: reply.status < 400 or faults.append(reply.url))
        page.goto(f"{base}{name}" if ".html" in name else f"{base}{name}.html")
        page.evaluate("async () => { await window.MathJax?.startup?.promise; }")
        yield page
        assert faults == []


def unfold(page):
    page.evaluate("document.querySelectorAll('article details').forEach((d) => (d.open = true))")


def move_every_slider(page):
    for view in page.locator(".isacbeam-sliders").all():
        expect(view).to_contain_text("Precomputed")
        panels = view.locator(".panels")
        assert view.locator(".drawing :is(path, circle)").count()
        sliders = view.locator("input[type=range]").all()
        assert sliders
        for slider in sliders:
            start, before = slider.input_value(), panels.inner_html()
            drawings = set()
            for key in ("Home", "ArrowRight", "End"):
                slider.press(key)
                drawings.add(panels.inner_html())
            assert slider.input_value() == slider.get_attribute("max")
            assert len(drawings) > 1, f"{slider.get_attribute('aria-label')} changes nothing"
            slider.fill(start)
            assert panels.inner_html() == before


@pytest.mark.parametrize("name", PAGES)
def test_page_is_light_and_its_links_resolve(site, name):
    path = site / f"{name}.html"
    assert path.stat().st_size <= 3_000_000
    for element in parse(path).select("a[href], link[href], [src]"):
        link = urlsplit(element.get("href") or element.get("src") or "")
        if link.scheme or link.netloc:
            assert element.name == "a" or link.scheme == "data", element
            continue
        target = (path.parent / unquote(link.path)).resolve() if link.path else path
        assert target.is_file() and target.is_relative_to(site), element
        if link.fragment:
            assert unquote(link.fragment) in ids(target), element


@pytest.mark.parametrize("name", PAGES)
def test_pictures_are_described_and_no_widget_or_debris_is_left(site, name):
    article = parse(site / f"{name}.html").article
    for picture in article.select("img"):
        assert len(picture.get("alt", "").split()) >= 4
        assert picture.find_parent("figure").figcaption.get_text().strip()
    assert not article.select("script[type*='jupyter.widget'], .stderr, .traceback, details[open]")
    for output in article.select(".cell_output pre"):
        assert not re.search(r"it/s|<Figure|<matplotlib|Box\(children|Text\(\d", output.get_text())


@pytest.mark.parametrize("name", [page for page in PAGES if page.startswith("notebooks/")])
def test_chapter_offers_its_notebook(site, name):
    link = parse(site / f"{name}.html").article.select_one("a[download$='.ipynb']")
    offered = nbformat.read(site / "notebooks" / link["href"], as_version=4)
    own = [cell for cell in offered.cells if cell.id != "needs"]
    assert len(own) == len(offered.cells) - 1
    assert own == nbformat.read(ROOT / f"{name}.ipynb", as_version=4).cells


def test_only_the_papers_ten_chapters_are_numbered(site):
    entries = parse(site / "index.html").select(".bd-sidebar-primary li a")
    numbered = {a["href"][:12]: a.text.split()[0] for a in entries if re.match(r"\d+\. ", a.text)}
    assert numbered == {f"notebooks/{n:02}": f"{n}." for n in range(1, 11)}


@pytest.mark.parametrize("name", FIGURES + LIVE)
def test_figures_and_live_widgets_have_a_precomputed_view(site, name):
    article = parse(site / f"notebooks/{name}.html").article
    assert article.select(".isacbeam-sliders")
    if name in FIGURES:
        assert article.select("a[download$='.pdf']") and article.select("a[download$='.csv']")
    else:
        assert "this cell shows sliders" in article.get_text()


def check_on_a_phone(page, name):
    # A box gets its sign a frame after it is resized, and the layout may still be moving.
    for _ in range(SETTLING_TRIES):
        hiding = page.evaluate(HIDING)
        unsigned = [box for box in hiding if not (box["scrolls"] and box["sign"])]
        if not unsigned:
            break
    assert unsigned == []
    if re.match("notebooks/0[1-6]", name):
        formulas = [box["text"] for box in hiding if box["formula"]]
        assert len(formulas) <= page.locator("div.math").count() / 4, formulas
    assert page.evaluate(OUTSIDE, "article caption") == []
    room = PHONE["height"] - page.locator(".bd-header-article").bounding_box()["height"]
    assert max(page.evaluate(HEIGHTS), default=0) <= room

    page.set_viewport_size(SMALL_PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= SMALL_PHONE["width"]
    for part in page.locator("article img, .isacbeam-sliders :is(input, .plot)").all():
        box = part.bounding_box()
        assert box["width"] > 100 and box["x"] + box["width"] <= SMALL_PHONE["width"]
    move_every_slider(page)


def check_on_paper(page):
    page.set_viewport_size(A4)
    page.emulate_media(media="print")
    assert page.evaluate(HIDING) == []
    assert page.evaluate(OUTSIDE, "article :is(mjx-math, mjx-labels, table, pre, img)") == []


@pytest.mark.parametrize("name", PAGES)
def test_page_works_on_a_desktop_on_a_phone_and_on_paper(browser, site, name):
    with visit(browser, f"{site.as_uri()}/", name, DESKTOP) as page:
        unfold(page)
        assert page.locator("mjx-merror").all_inner_texts() == []
        # MathJax prints an unknown command in red, and does not call it an error.
        assert page.locator("mjx-mtext[style*='red']").count() == 0
        assert page.locator(".math:not(:has(mjx-container))").count() == 0
        assert re.findall(r".{0,30}(?:\$|\\[a-z]{2}|\*\*|```).{0,30}", page.evaluate(PROSE)) == []
        assert page.evaluate(CUT_OFF) == []
        page.set_viewport_size(PHONE)
        check_on_a_phone(page, name)
        check_on_paper(page)


def test_on_a_phone_a_tap_enlarges_a_figure_and_the_menu_leads_to_a_chapter(browser, site):
    with visit(browser, f"{site.as_uri()}/", "index", PHONE, has_touch=True) as page:
        picture = page.locator("article img").first
        picture.tap()
        assert picture.bounding_box()["width"] == int(picture.get_attribute("width")) > 600
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        page.get_by_role("button", name="Tap to shrink").tap()
        assert picture.bounding_box()["width"] < PHONE["width"]

        page.evaluate("scrollTo(0, 0)")
        link = page.locator(".bd-sidebar-primary a", has_text="The S-procedure")
        expect(link).not_to_be_in_viewport()
        page.locator(".primary-toggle:visible").click()
        expect(link).to_be_in_viewport()
        link.click()
        page.wait_for_url("**/04_s_procedure.html")
        page.wait_for_load_state("networkidle")


def check_the_keyboard_reaches_the_next_slider_and_opens_a_solution(page):
    sliders = page.locator(".isacbeam-sliders input")
    sliders.first.press("Tab")
    expect(sliders.nth(1)).to_be_focused()
    solution = page.locator("details.solution").first
    expect(solution.locator(".cell").first).to_be_hidden()
    solution.locator("summary").first.press("Enter")
    expect(solution.locator(".cell").first).to_be_visible()


def check_printing_opens_the_derivations_and_then_folds_them_again(page):
    derivations = page.locator("article details:not(.hide, .solution)")
    assert derivations.count() >= 2
    derivations.first.locator("summary").click()
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    for derivation in derivations.all():
        expect(derivation.locator("p").first).to_be_visible()
    expect(page.locator("details.solution .cell").first).to_be_hidden()
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator("article details[open]").count() == 1


@pytest.mark.parametrize(
    ("mode", "check"),
    [
        ("dark", check_the_keyboard_reaches_the_next_slider_and_opens_a_solution),
        ("auto", check_printing_opens_the_derivations_and_then_folds_them_again),
    ],
)
def test_page_stays_light_and_leaves_another_books_dark_mode_alone(browser, served, mode, check):
    stored = f"localStorage.mode = '{mode}'; localStorage.theme = 'dark'"
    name = "notebooks/04_s_procedure"
    with visit(browser, served, name, DESKTOP, stored, color_scheme="dark") as page:
        expect(page.locator("body")).to_have_css("background-color", "rgb(255, 255, 255)")
        colour = page.locator("article details p").first.evaluate("p => getComputedStyle(p).color")
        assert max(map(int, re.findall(r"\d+", colour))) < 100
        assert page.evaluate("localStorage.mode") == mode
        check(page)


def target_of(site, link):
    page, _, anchor = link["href"].partition("#")
    assert anchor, link
    return parse(site / page).find(id=anchor)


def test_glossary_and_equations_link_to_the_term_and_the_equation(site):
    def letters(text):
        return re.sub(r"\W", "", text.lower())

    terms = parse(site / "glossary.html").article.select("td:first-child a")
    assert terms
    for link in terms:
        assert letters(link.text.partition(" (")[0]) in letters(target_of(site, link).text), link
    numbers = parse(site / "equations.html").article.select("td:first-child a")
    assert len(numbers) == 28
    for link in numbers:
        assert re.search(rf"\\tag\{{{link.text[1:-1]}a?\}}", target_of(site, link).text), link


def test_numbers_in_the_prose_link_to_their_equations(site):
    article = parse(site / "notebooks/05_robust_sdp.html").article
    assert article.find("a", string="(13c)")["href"] == "03_nominal_designs.html#equation-13c"
    assert article.find("a", string="(25)")["href"] == "#equation-25"
    assert not article.select("pre a, a a")


def test_a_link_opens_the_fold_that_hides_its_term(browser, served):
    with visit(browser, served, "glossary", PHONE) as page:
        page.get_by_role("link", name="Homogenisation").click()
        expect(page.locator("details #term-homogenisation")).to_be_in_viewport(timeout=30_000)
        page.wait_for_load_state("networkidle")
        expect(page.locator("#term-homogenisation")).to_be_in_viewport()


def test_search_leads_to_the_defining_place_and_shows_no_tex(browser, served):
    first = {
        "Rician": "01_one_array_two_jobs.html#term-rician-fading",
        "SINR": "01_one_array_two_jobs.html#term-sinr",
        "S-procedure": "04_s_procedure.html#term-s-procedure",
    }
    with visit(browser, served, "search", DESKTOP) as page:
        for query, place in first.items():
            page.goto(f"{served}search.html?q={query}")
            expect(page.locator(".search-summary")).to_contain_text("finished", timeout=30_000)
            page.wait_for_load_state("networkidle")
            best = page.locator("ul.search li").first
            expect(best.locator("a")).to_have_attribute("href", f"notebooks/{place}")
            expect(best.locator(".context")).to_contain_text(query)
            assert not re.search(r"\\[a-z(\[]", page.locator("ul.search").inner_text())
            marked = page.locator(".highlighted").all_inner_texts()
            assert {word.lower() for word in marked} == {query.lower()}
        best.locator("a").click()
        expect(page.locator(":target .highlighted")).to_be_in_viewport(timeout=30_000)
        page.wait_for_load_state("networkidle")


def test_the_explorer_links_to_the_lab_with_a_setting_that_reproduces_it(browser, served):
    with visit(browser, served, "notebooks/05_robust_sdp", DESKTOP) as page:
        view = page.locator(".isacbeam-sliders:has(.lab-link)")
        link = view.locator(".lab-link")
        assert "sinr_db=13&error_db=-30" in link.get_attribute("href")
        for name, key in ("sinr_db", "Home"), ("mismatch_db", "End"), ("first_deg", "End"):
            view.locator(f"[name={name}]").press(key)
        address, _, query = link.evaluate("(link) => link.href").partition("?")
        sentence = view.get_by_role("status").inner_text()
    assert address == f"{served}lab.html"
    setting = dict(parse_qsl(query))
    places = json.loads(f"[{setting.pop('user_angles_deg')}]")
    setting = {name: int(value) for name, value in setting.items()}
    assert (places, setting["sinr_db"], setting["mismatch_db"]) == ([-10, 40], 10, -12)
    scenario = ib.paper_scenario(
        user_angles_deg=places, elements=setting.pop("elements"), seed=setting.pop("seed")
    )
    mismatch_db = setting.pop("mismatch_db")
    trial = ib.monte_carlo(
        ib.robust_design(scenario, **setting), mismatch_db=mismatch_db, draws=400
    )
    missed = (trial.sinr_db.min(axis=1) < setting["sinr_db"] - 1e-4).sum()
    assert f"P3′ misses a target in {missed} of 400 draws" in sentence
    assert sentence.endswith(display.minus(f"{trial.tail_mse_db:.1f} dB."))


@pytest.mark.parametrize("name", PAGES)
def test_no_setting_has_a_signed_zero_or_a_lone_dot_outside_its_panel(site, name):
    article = parse(site / f"{name}.html").article
    texts = [part.get_text() for part in article.select("p, td")]
    for data in article.select(".isacbeam-sliders script[type='application/json']"):
        pieces = json.loads(data.string)["pieces"]
        texts += [piece for piece in pieces if not piece.startswith("<")]
        for piece in pieces:
            dots = re.findall(r'<svg x="(.*?)%" y="(.*?)%">', piece)
            assert len(dots) != 1 or all(0 <= float(at) <= 100 for at in dots[0]), piece
    assert [text for text in texts if re.search(r"−0\.0+(?!\d)", text)] == []


def test_the_figures_data_have_plain_labels_and_each_points_target(site):
    tables = {
        path.stem: path.read_text("utf-8-sig") for path in site.glob("_static/figures/*/*.csv")
    }
    assert "figure_1" not in tables
    assert [name for name, text in tables.items() if re.search(r"[$\\]", text)] == []
    for name in "figure_3", "figure_5":
        rows = [row for row in csv.DictReader(tables[name].splitlines()) if row["x"] != "nan"]
        assert rows
        for row in rows:
            target = float(row["Target Γ (dB)"])
            assert "infeasible" not in row["series"] or target == float(row["x"])


def test_api_page_documents_every_public_name(site):
    entries = {entry["id"] for entry in parse(site / "api.html").select("dt[id]")}
    documented = {entry.rpartition(".")[2] for entry in entries}
    public = {*ib.__all__, *ib.antenna.__all__, *display.__all__}
    assert public - documented == {"antenna"}


def test_readme_picture_is_the_one_that_the_landing_page_computes(site):
    computed = site / parse(site / "index.html").article.img["src"]
    advice = f"copy {computed} to book/result.png"
    fresh, committed = imread(computed), imread(ROOT / "book/result.png")
    assert fresh.shape == committed.shape, advice
    # Fonts and solvers differ a little between machines, so the pixels need not be equal.
    assert (abs(fresh - committed).max(axis=2) > 0.3).mean() < 0.015, advice
