"""The style, the pattern plots, and a figure on the page and in files."""

import csv
import re

import numpy as np
import pytest
from bs4 import BeautifulSoup
from matplotlib.figure import Figure

from isacbeam import display as show

KINDS = ["uncompensated", "compensated", "robust", "agnostic"]


@pytest.fixture
def figure():
    figure = Figure()
    axes = figure.subplots()
    for offset, kind in enumerate(KINDS):
        axes.plot([1, 2], [offset, 1 / 3], **show.style(kind))
    axes.set(xlabel="Γ (dB)", ylabel="MSE (dB)")
    show.legend(figure)
    return figure


def rows_of(figure, folder, **options):
    with show.save_figure(figure, folder / "figure", **options)[1].open(
        encoding="utf-8-sig"
    ) as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("feature", ["color", "linestyle", "marker", "label"])
def test_each_feature_alone_tells_the_designs_apart(feature):
    assert len({show.style(kind, markers=True)[feature] for kind in KINDS}) == len(KINDS)


def test_style_takes_overrides_by_either_name_and_refuses_an_unknown_kind():
    assert show.style("desired", lw=3)["linewidth"] == 3
    with pytest.raises(ValueError, match="kind must be one of"):
        show.style("P3")


def test_a_null_is_drawn_at_a_finite_level():
    axes = Figure().subplots()
    show.plot_pattern(axes, [0, 1, 2], [100, 0, -1e-18])
    assert axes.lines[0].get_ydata() == pytest.approx([20, -120, -120])


def test_two_dimensional_pattern_puts_shuffled_directions_in_their_cells(tmp_path):
    azimuth, elevation = (
        np.random.default_rng(0).permutation([(a, e) for a in (-10, 0, 10) for e in (20, 25)]).T
    )
    figure = Figure()
    show.plot_pattern_2d(
        figure.subplots(), azimuth, elevation, 10 ** (azimuth / 10 + elevation / 100)
    )
    rows = rows_of(figure, tmp_path)
    assert len(rows) == 6
    for row in rows:
        assert float(row["value"]) == pytest.approx(float(row["x"]) + float(row["y"]) / 10)
    with pytest.raises(ValueError, match="must form a grid"):
        show.plot_pattern_2d(Figure().subplots(), [0, 1], [0, 0], [1, 1])


def test_a_map_of_range_against_angle_is_labelled_as_one():
    angles, ranges = np.reshape(np.meshgrid([-10, 0, 10], [1, 2, 400]), (2, -1))
    plain, near = Figure().subplots(2)
    show.plot_pattern_2d(plain, angles, ranges, ranges)
    mesh = show.plot_pattern_2d(near, angles, ranges, ranges, ylabel="Range (m)")
    assert (plain.get_ylabel(), near.get_ylabel()) == ("Elevation (degrees)", "Range (m)")
    assert np.allclose(mesh.get_array()[:, 0], show.decibels([1, 2, 400]))


@pytest.mark.parametrize(("columns", "inches"), [(1, 3.5), (2, 7.16)])
def test_pdf_has_ieee_width_and_no_type_3_font(figure, tmp_path, columns, inches):
    pdf, _ = show.save_figure(figure, tmp_path / "new/eta_1.5.pdf", columns=columns)
    assert pdf.name == "eta_1.5.pdf"
    content = pdf.read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", content)[1]) == pytest.approx(72 * inches)
    assert b"/FontFile2" in content and b"/Type3" not in content
    assert figure.get_figwidth() == 6.4 and figure.axes[0].xaxis.label.get_fontsize() == 10


def test_csv_holds_the_plotted_numbers_and_no_formula(figure, tmp_path):
    axes = figure.axes[0]
    axes.axvline(1.5, label="=1+1")
    axes.scatter([7], [8], label="_hidden")
    axes.bar([3], [-4], label="bar")
    rows = rows_of(figure, tmp_path)
    points = {row["series"]: (float(row["x"]), float(row["y"])) for row in rows}
    assert points["Robust (P3′)"] == (2, 1 / 3)
    assert points["hidden"] == (7, 8) and points["bar"] == (3, -4)
    assert points["'=1+1"] == pytest.approx((1.5, np.nan), nan_ok=True)
    assert {(row["x_label"], row["y_label"]) for row in rows} == {("Γ (dB)", "MSE (dB)")}


def test_csv_spells_tex_plainly_and_adds_what_is_not_plotted(figure, tmp_path):
    axes = figure.axes[0]
    axes.set(title=r"(a) $\tilde\eta = -12$ dB", xlabel=r"$\Gamma_{\mathrm{e}}$, $\hat{\lambda}$")
    axes.set_ylabel(r"$\frac{1}{2}$")
    rows = rows_of(figure, tmp_path, csv_columns={"Γ": {"Robust (P3′)": [4, 6]}})
    labels = [rows[0][column] for column in ("panel", "x_label", "y_label")]
    assert labels == ["(a) η̃ = -12 dB", "Γ_e, λ̂", r"$\frac{1}{2}$"]
    assert [row["Γ"] for row in rows] == ["", "", "", "", "4", "6", "", ""]
    for wrong, cause in ({"Robust (P3′)": [4]}, "2 numbers"), ({"P3": [4, 6]}, "lacks: .'P3'"):
        with pytest.raises(ValueError, match=cause):
            rows_of(figure, tmp_path, csv_columns={"Γ": wrong})


def test_a_drawing_without_axes_offers_no_csv(figure, shown):
    figure.axes[0].axis("off")
    show.figure(figure, caption="A sketch.", alt="A sketch", download="sketch")
    assert re.findall('download="(.*?)"', shown[1]["text/html"]) == ["sketch.pdf"]


def test_a_rounded_zero_has_no_sign(shown):
    assert show.minus(-0.04, ".1f") == "0.0"
    show.text("-0.0 dB, -0, -0.05, -0.001, 1e-05 and -0.00.")
    assert shown[0]["text/markdown"] == "0.0 dB, 0, −0.05, −0.001, 1e−05 and 0.00."


def test_legend_lists_a_label_once_and_fits_a_narrow_figure():
    figure = Figure(figsize=(3, 3))
    for axes in figure.subplots(2):
        for kind in KINDS:
            axes.plot([], [], **show.style(kind))
    legend = show.legend(figure)
    assert len(legend.get_texts()) == len(KINDS)
    assert legend.get_window_extent().width <= figure.bbox.width


def test_figure_shows_its_caption_alt_text_and_downloads(figure, shown):
    show.figure(figure, caption="The caption.", alt='A "quoted" <b>', download="figure_9")
    page = BeautifulSoup(shown[0]["text/markdown"] + shown[1]["text/html"], "html.parser")
    assert page.img["alt"] == 'A "quoted" <b>'
    assert page.figcaption.get_text().strip() == "The caption."
    assert [link["download"] for link in page("a")] == ["figure_9.pdf", "figure_9.csv"]
    with pytest.raises(ValueError, match="alt must not be empty"):
        show.figure(figure, caption="The caption.", alt=" ")


def test_prose_gets_minus_signs_outside_code_and_names(shown):
    show.text(f"{-3.5} dB, `error_db=-30`, $x^{{-1}}$, rank-1, {show.escape('run -2')}")
    assert shown[0]["text/markdown"] == "−3.5 dB, `error_db=-30`, $x^{-1}$, rank-1, run &#45;2"


def test_minus_typesets_numbers_and_leaves_hyphens():
    assert show.minus(-3.14, ".1f") == "−3.1"
    assert show.minus(-np.inf) == "−inf"
    assert show.minus("worst-case (-3, -.5, -1e-05), rank-1, --2") == (
        "worst-case (−3, −.5, −1e−05), rank-1, --2"
    )


def test_table_formats_numbers_and_keeps_text_as_text(shown):
    show.table(["<i>"], [["<script>"], [np.float64(-1 / 3)], [None], [np.True_], [12345]])
    page = BeautifulSoup(shown[0]["text/html"], "html.parser")
    expected = ["<i>", "<script>", "−0.3333", "–", "yes", "12345"]
    assert [cell.get_text() for cell in page(["th", "td"])] == expected
    with pytest.raises(ValueError, match="rows must have 1 entries"):
        show.table(["a"], [[1, 2]])
