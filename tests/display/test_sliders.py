"""Both slider views. tests/site moves them on the site and in JupyterLab."""

import sys
import threading
from importlib import import_module

import numpy as np
import pytest

import isacbeam as ib
from isacbeam import display as show

HOSTILE = "</script><!--<img src=x onerror=alert(1)>"


def draw(ax, height, width):
    if height == 3:
        raise ib.InfeasibleError("Too high.")
    ax.plot([0, width], [0, height], label=HOSTILE)
    ax.plot(width, height, "o")
    ax.margins(0)
    return f"{height} by {width} {HOSTILE}"


CONTROLS = {
    "height": show.Slider(HOSTILE, [1, 2, 3], unit="dB", start=2.2),
    "width": show.Slider("Width", [10, 40], unit="°"),
}


def settle():
    """Wait until the live views have nothing left to compute."""
    import_module("isacbeam.display.live")._WORKER.submit(int).result()


@pytest.fixture
def page(browser, shown):
    show.sliders(draw, CONTROLS, caption=HOSTILE, alt=HOSTILE)
    with browser.new_context() as context:
        page = context.new_page()
        page.set_content(2 * shown[0]["text/html"])
        yield page


def test_precomputed_view_draws_each_setting_on_shared_axes(page):
    view, other = page.locator(".isacbeam-sliders").all()
    assert view.locator("label b").all_inner_texts() == ["2 dB", "10°"]
    untouched = other.inner_html()
    for row, height in enumerate([1, 2]):
        for column, width in enumerate([10, 40]):
            view.locator("input").first.fill(str(row))
            view.locator("input").last.fill(str(column))
            assert view.get_by_role("status").inner_text() == f"{height} by {width} {HOSTILE}"
            frame = view.locator(".plot").evaluate("(e) => e.getBoundingClientRect().toJSON()")
            dot = view.locator(".drawing circle").bounding_box()
            x, y = dot["x"] + dot["width"] / 2, dot["y"] + dot["height"] / 2
            assert (x - frame["left"]) / frame["width"] == pytest.approx(width / 40, abs=0.005)
            assert (frame["bottom"] - y) / frame["height"] == pytest.approx(height / 2, abs=0.005)
            line = view.locator(".drawing path[stroke^='#']").first.get_attribute("d")
            assert line == f"M0 1000l{25 * width}-{500 * height}"
    assert other.inner_html() == untouched


def test_precomputed_view_marks_an_infeasible_setting_and_keeps_text_as_text(page):
    view = page.locator(".isacbeam-sliders").first
    assert view.locator(".keys").inner_text() == HOSTILE
    assert page.locator("img").count() == 0
    view.locator("input").first.fill("2")
    assert view.get_by_role("status").inner_text() == "Infeasible. Too high."
    assert view.locator(".drawing *").count() == 0
    badge = "(panel) => getComputedStyle(panel, '::after')"
    assert view.locator(".panel").evaluate(f"{badge}.content") == '"Infeasible"'
    # In the plot's own cell it covers no label.
    plot = view.locator(".plot").evaluate("(plot) => getComputedStyle(plot).gridArea")
    assert view.locator(".panel").evaluate(f"{badge}.gridArea") == plot != "auto"


def test_precomputed_view_refuses_what_it_cannot_draw_or_carry(shown):
    controls = {"seed": show.Slider("Seed", range(8))}
    with pytest.raises(TypeError, match="cannot draw a PathCollection"):
        show.sliders(lambda ax, seed: ax.scatter(seed, 0), controls, caption="c", alt="a")

    def dots(ax, seed):
        ax.plot(np.random.default_rng(seed).random(10_000), "o")

    with pytest.raises(ValueError, match="use fewer settings"):
        show.sliders(dots, controls, caption="c", alt="a")
    assert shown == []


@pytest.mark.parametrize(("values", "start"), [([1], None), (["a", "b"], "c")])
def test_slider_refuses_one_value_or_an_unknown_start(values, start):
    with pytest.raises(ValueError, match="slider 'Name'"):
        show.Slider("Name", values, start=start)


def test_live_view_redraws_and_dims_the_old_picture_at_an_infeasible_setting(shown):
    show.live(draw, CONTROLS, alt="A line")
    height, width, status, picture = shown[0].children
    first = picture.value
    width.value = 1
    settle()
    assert "Width: 40°" in picture.value and "<script" not in picture.value
    assert "2 by 40 &lt;/script&gt;" in status.value
    assert picture.value != first and "opacity" not in picture.value
    height.value = 2
    settle()
    assert "Infeasible. Too high." in status.value and "opacity" in picture.value


def test_live_view_computes_only_the_newest_setting_and_never_shows_an_older_one(shown):
    calls, started, release = [], threading.Event(), threading.Event()

    def slow(ax, step):
        calls.append(step)
        if step == 1:
            started.set()
            assert release.wait(60)
        return f"Step {step}."

    show.live(slow, {"step": show.Slider("Step", range(5))}, alt="Nothing")
    slider, status, picture = shown[0].children
    said = []
    status.observe(lambda change: said.append(change.new), names="value")
    slider.value = 1
    assert started.wait(60)
    for slider.value in (2, 3, 4):
        assert "Computing…" in status.value and "opacity" in picture.value
    release.set()
    settle()
    assert calls == [0, 1, 4]
    assert len(said) == 2 and "Step 4." in said[1] and "opacity" not in picture.value


def test_live_view_without_ipywidgets_says_what_to_install_and_goes_on(shown, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    show.live(draw, CONTROLS, alt="A line")
    assert "pip install ipywidgets" in shown[0]["text/markdown"]


def test_a_view_without_jupyter_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "IPython.display", None)
    with pytest.raises(ModuleNotFoundError, match="pip install jupyterlab"):
        show.sliders(draw, CONTROLS, caption="c", alt="a")


def test_live_view_reports_a_breakdown_and_does_not_hide_a_mistake(shown, caplog):
    def fail(ax, error):
        if error:
            raise error("No luck.")

    controls = {"error": show.Slider("Error", [None, ib.NumericalError, KeyError])}
    show.live(fail, controls, alt="Nothing")
    slider, status, _ = shown[0].children
    slider.value = 1
    settle()
    assert "This setting failed: No luck." in status.value and not caplog.records
    slider.value = 2
    settle()
    assert "This setting failed" in status.value and "KeyError: 'No luck.'" in caplog.text
