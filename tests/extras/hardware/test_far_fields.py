"""One coupled array with a closed-form field, written in every format, must read the same."""

import json
import re
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isacbeam as ib
from isacbeam.antenna import patterns_from_fields, read_embedded_patterns
from isacbeam.extras.hardware import loading

pytestmark = pytest.mark.filterwarnings("error")

HERTZ = 3e9
METRES = 299792458 / HERTZ
PLACES = np.array([[0, 0, 0], [0.6, 0, 0], [0, 0.5, 0], [0.6, 0.5, 0]])
MIXING = np.eye(4) + 0.08 * np.random.default_rng(0).normal(size=(4, 8)).view(complex)
THETA, PHI = np.arange(0, 181, 15), np.arange(0, 361, 15)
AZIMUTHS, ELEVATIONS = np.array([-50, -20, 0, 3, 41.0]), np.array([0, 10, 0, -2, -33.0])


def basis(theta_deg, phi_deg):
    t, p = np.deg2rad(np.broadcast_arrays(theta_deg, phi_deg))
    outward = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1)
    along = np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], -1)
    return outward, along, np.cross(outward, along)


def fields(theta=THETA, phi=PHI, *, local=False, moment=(1, 0, 0), places=PLACES, mixing=MIXING):
    """Return E_θ and E_φ, (2, N, T, P), of Huygens sources, whose Ludwig pattern is 1 + cos θ."""
    u, along, across = basis(np.asarray(theta)[:, None], phi)
    electric, magnetic = np.array(moment), np.cross([0, 0, 1], moment)
    element = [along @ electric + across @ magnetic, across @ electric - along @ magnetic]
    phase = np.exp(2j * np.pi * u @ places.T)
    array = np.moveaxis(phase @ mixing / (phase if local else 1), -1, 0)
    return np.array(element)[:, None] * array


def truth(azimuths=AZIMUTHS, elevations=ELEVATIONS, places=PLACES, mixing=MIXING):
    a, e = np.deg2rad(azimuths), np.deg2rad(elevations)
    u = np.column_stack([-np.sin(a) * np.cos(e), -np.sin(e), np.cos(a) * np.cos(e)])
    return (1 + u[:, 2:]) * np.exp(2j * np.pi * u @ places.T) @ mixing


def seen(patterns, azimuths=AZIMUTHS, elevations=ELEVATIONS):
    return patterns.response(azimuths, elevations_deg=elevations, normalise=False).conj()


def lines(field, *angles, separator=" "):
    columns = [*angles, field[0].real, field[0].imag, field[1].real, field[1].imag]
    rows = np.column_stack([np.ravel(column) for column in columns])
    return "".join(separator.join(f"{value:.7e}" for value in row) + "\n" for row in rows)


def ffd(blocks, theta=THETA, phi=PHI):
    text = "".join(f"{axis[0]} {axis[-1]} {len(axis)}\n" for axis in (theta, phi))
    text += f"Frequencies {len(blocks)}\n"
    return text + "".join(f"Frequency {f:e}\n" + lines(field) for f, field in blocks.items())


def ffs(blocks, theta=THETA, phi=PHI, power=-1, origin=(0, 0, 0), radiated=-1):
    text = "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n\n"
    text += f"// #Frequencies\n{len(blocks)}\n\n// Position\n{' '.join(map(str, origin))}\n\n"
    text += "// zAxis\n0 0 1\n\n// xAxis\n1 0 0\n\n// Radiated/Accepted/Stimulated Power\n"
    text += "".join(f"{radiated}\n-1\n{power}\n{f:e}\n\n" for f in blocks)
    for field in blocks.values():
        text += f"// >> Total #phi samples\n{len(phi)} {len(theta)}\n\n// >> Phi, Theta\n"
        text += lines(field.transpose(0, 2, 1), *np.meshgrid(theta, phi)[::-1])
    return text


def ffe(blocks, theta=THETA, phi=PHI):
    text = "##File Type: Far field\n##File Format: 7\n** A comment\n\n"
    for f, field in blocks.items():
        text += f"#Request Name: Sphere\n#Frequency: {f:E}\n#No. of Theta Samples: {len(theta)}\n"
        text += f"#No. of Phi Samples: {len(phi)}\n#Result Type: Gain\n#No. of Header Lines: 1\n"
        text += '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain(Total)"\n'
        text += lines(field.transpose(0, 2, 1), *np.meshgrid(theta, phi)).replace("\n", " -3.0\n")
    return text


def csv(blocks, theta=THETA, phi=PHI):
    text = '"Freq [GHz]","Theta [deg]","Phi [deg]","re(rETheta) [mV]","im(rETheta) [mV]",'
    text += '"re(rEPhi) [mV]","im(rEPhi) [mV]"\n'
    angles = np.meshgrid(theta, phi, indexing="ij")
    for f, field in blocks.items():
        text += lines(1e3 * field, 0 * angles[0] + f / 1e9, *angles, separator=",")
    return text


FORMATS = pytest.mark.parametrize("form", [ffd, ffs, ffe, csv])


def export(folder, form, field=None, *, band=False, encoding="utf-8", edit=str, **options):
    field = fields() if field is None else field
    paths = [folder / f"port_[{n + 9}].{form.__name__}" for n in range(field.shape[1])]
    for path, own in zip(paths, field.swapaxes(0, 1), strict=True):
        blocks = {0.9 * HERTZ: 2j * own, HERTZ: own} if band else {HERTZ: own}
        path.write_bytes(edit(form(blocks, **options)).encode(encoding))
    return paths


def index(folder, paths, places=PLACES):
    rows = [
        f"A[1,{n}] patch:1 {path.stem} {' '.join(map(str, place * METRES))}  \n"
        for n, (path, place) in enumerate(zip(paths, places, strict=True))
    ]
    (folder / "eep.txt").write_text("Source Name  File Name  X  Y  Z\n" + "".join(rows) + "\n")
    return folder / "eep.txt"


@FORMATS
def test_each_format_gives_the_true_field_between_its_samples(tmp_path, form):
    export(tmp_path, form, band=True)
    (tmp_path / "array.s4p").touch()
    (tmp_path / f"._port_[9].{form.__name__}").touch()
    patterns = read_embedded_patterns(tmp_path, frequency_hz=HERTZ)
    assert_allclose(seen(patterns), truth(), atol=1e-2)
    assert_allclose(patterns.field, truth(patterns.angles_deg, patterns.elevations_deg), atol=1e-6)
    assert len(patterns.field) == 11 * 24 + 2
    assert patterns.frequencies_hz == pytest.approx([0.9 * HERTZ, HERTZ])
    assert (patterns.polarisation, patterns.peak_gain_db, patterns.positions) == ("x", None, None)
    for said in ("port 2 is port_[10]", "3 GHz", "minus the azimuth", "59 samples", "one origin"):
        assert said in repr(patterns)
    for frequency_hz in (None, 2.9e9):
        with pytest.raises(ValueError, match=r"\(2700000000, 3000000000\)"):
            read_embedded_patterns(tmp_path, frequency_hz=frequency_hz)


@FORMATS
@pytest.mark.parametrize(
    ("encoding", "edit"),
    [
        ("utf-16", str.upper),
        ("utf-8-sig", lambda text: text.replace("\n", " \r\n\r\n").rstrip()),
        ("cp1252", lambda text: text.replace("\n", "\r").replace(" ", "\xa0") + "\x1a"),
    ],
)
def test_files_as_people_save_them(tmp_path, form, encoding, edit):
    export(tmp_path, form, encoding=encoding, edit=edit)
    assert_allclose(seen(read_embedded_patterns(tmp_path)), truth(), atol=1e-2)


def test_ffd_with_commas_and_no_frequency(tmp_path):
    def edit(text):
        return text.replace("Frequencies 1\nFrequency 3.000000e+09\n", "").replace(" ", ",")

    export(tmp_path, ffd, fields(local=True), edit=edit)
    with pytest.raises(ValueError, match="give frequency_hz"):
        read_embedded_patterns(tmp_path, positions_m=PLACES * METRES)
    patterns = read_embedded_patterns(tmp_path, positions_m=PLACES * METRES, frequency_hz=HERTZ)
    assert_allclose(seen(patterns), truth(), atol=1e-2)
    assert patterns.frequencies_hz == ()


@pytest.mark.parametrize(
    "header",
    [
        "Port;θ (°);φ (°);mag(rETheta) [V];ang_rad(rETheta) [rad];dB(rEPhi);ang_deg(rEPhi) [deg]\n",
        "port;theta;phi;Etheta_abs;Etheta_phase;Ephi_mag;Ephi_phase\n-;deg;°;V/m;rad;dB;[deg]\n",
    ],
)
def test_one_table_of_magnitudes_and_phases_for_all_ports(tmp_path, header):
    along, across = fields() + 1e-12
    columns = np.meshgrid([1, 2, 3, 4], THETA, PHI, indexing="ij")
    columns = [*columns, abs(along), np.angle(along), 20 * np.log10(abs(across))]
    rows = np.column_stack([c.ravel() for c in [*columns, np.angle(across, deg=True)]])
    text = "".join(";".join(map(str, row)) + "\n" for row in rows[::-1]).replace(".", ",")
    (tmp_path / "all.txt").write_text(header + text, "utf-8")
    patterns = read_embedded_patterns(tmp_path / "all.txt", ports=[4, 1])
    assert_allclose(seen(patterns), truth()[:, [3, 0]], atol=1e-2)


def test_feko_ports_in_one_file_without_its_header(tmp_path):
    text = "".join(path.read_text() for path in export(tmp_path, ffe, band=True))
    (tmp_path / "all.ffe").write_text(text[text.index("#Request") :])
    patterns = read_embedded_patterns(tmp_path / "all.ffe", frequency_hz=HERTZ)
    assert_allclose(seen(patterns), truth(), atol=1e-2)


def test_cst_files_for_each_frequency_are_one_port(tmp_path):
    for n, own in enumerate(fields().swapaxes(0, 1), 1):
        for f in (2.5, 3):
            (tmp_path / f"farfield (f={f}) [{n}].ffs").write_text(ffs({f * 1e9: own * f / 3}))
    patterns = read_embedded_patterns(tmp_path / "farfield (f=*) [*].ffs", frequency_hz=HERTZ)
    assert_allclose(seen(patterns), truth(), atol=1e-2)
    assert patterns.frequencies_hz == (2.5e9, 3e9)


@pytest.mark.parametrize("route", ["index", "folder", "list"])
def test_an_index_moves_each_port_to_its_place(tmp_path, route):
    paths = export(tmp_path, ffd, fields(local=True))
    source = {"index": index(tmp_path, paths), "folder": tmp_path, "list": paths}[route]
    patterns = read_embedded_patterns(source, ports=[4, 2, 1])
    assert_allclose(seen(patterns), truth()[:, [3, 1, 0]], atol=1e-2)
    assert_allclose(patterns.positions, PLACES[[3, 1, 0]])
    assert patterns.ports == (4, 2, 1)
    assert "is moved to one origin" in patterns.notes[-1]


def test_weights_from_the_files_hold_on_the_true_field(tmp_path):
    patterns = read_embedded_patterns(index(tmp_path, export(tmp_path, ffd, fields(local=True))))
    grid, users = np.arange(-60, 61, 10), np.array([-41, 28])
    scenario = ib.Scenario(
        steering=patterns.response(grid),
        desired=ib.desired_pattern(grid),
        channels=patterns.response(users),
        coupling=np.eye(4),
        noise_power=0.01,
    )
    weights = ib.beamformers(ib.robust_design(scenario, sinr_db=10, error_db=-40))
    power = (
        abs(truth(users, 0 * users) / patterns.peak @ np.c_[weights.users, weights.sensing]) ** 2
    )
    assert (power.diagonal() / (power.sum(axis=1) - power.diagonal() + 0.01) >= 10).all()


def test_doubts_about_origin_and_order(tmp_path):
    paths = export(tmp_path, ffd, fields(local=True))
    with pytest.warns(UserWarning, match="own element.*index"):
        read_embedded_patterns(tmp_path)
    with pytest.warns(UserWarning, match="unit of their positions"):
        read_embedded_patterns(tmp_path, positions_m=1e3 * PLACES * METRES)
    export(tmp_path, ffd)
    with pytest.warns(UserWarning, match="order of the ports"):
        read_embedded_patterns(paths[::-1], positions_m=PLACES * METRES)
    with pytest.warns(UserWarning, match="sorted as text"):
        read_embedded_patterns(sorted(paths))
    with pytest.warns(UserWarning, match="already has one origin"):
        read_embedded_patterns(index(tmp_path, paths))
    patterns = read_embedded_patterns(tmp_path, phase_origin="common")
    assert_allclose(seen(patterns), truth(), atol=1e-2)
    paths[1].unlink()
    with pytest.raises(FileNotFoundError, match=r"port_\[10\]\.ffd"):
        read_embedded_patterns(tmp_path)
    assert read_embedded_patterns(tmp_path, ports=[1, 4], phase_origin="common").ports == (1, 4)
    (tmp_path / "eep.txt").unlink()
    with pytest.warns(UserWarning, match="numbers skip"):
        read_embedded_patterns(tmp_path)


def test_cst_powers_and_origins_are_taken_out(tmp_path):
    # A lossless Huygens source has a gain of 3, and radiates P with this peak field.
    volts = np.sqrt(3 * 376.730313 / (2 * np.pi)) / 2
    own = fields(local=True, mixing=np.eye(4)).swapaxes(0, 1)
    for n, power in enumerate([0.5, 2, 1e-3, 1]):
        blocks = {HERTZ: own[n] * volts * power**0.5}
        (tmp_path / f"{n}.ffs").write_text(ffs(blocks, power=power, origin=PLACES[n] * METRES + 1))
    patterns = read_embedded_patterns(tmp_path)
    assert patterns.peak_gain_db == pytest.approx(10 * np.log10(3))
    assert_allclose(seen(patterns), truth(mixing=np.eye(4)) * 3**0.5 / 2, atol=1e-4)


@pytest.mark.parametrize(
    ("theta", "phi"),
    [
        (np.arange(-180, 181, 10), np.arange(0, 180, 10)),
        (np.arange(-90, 91, 10), np.arange(-90, 91, 10)),
        (np.arange(85, 0, -10), np.arange(-180, 180, 10)),
        (np.r_[0:30:5, 30:91:10], np.arange(5, 360, 10)),
    ],
)
def test_any_range_of_angles(theta, phi):
    patterns = patterns_from_fields(*fields(theta, phi), theta, phi)
    assert_allclose(seen(patterns), truth(), atol=1e-2)


def test_two_half_cuts_join_without_a_flip():
    theta, phi = np.arange(0, 91, 5), [0, 90, 180, 270]
    patterns = patterns_from_fields(*fields(theta, phi), theta, phi)
    azimuths, elevations = np.array([-33, -1, 2, 88, 0]), np.array([0, 0, 0, 0, -17])
    assert_allclose(seen(patterns, azimuths, elevations), truth(azimuths, elevations), atol=1e-4)
    assert not patterns.covers([20, 91], elevations_deg=[20, 0]).any()
    with pytest.raises(ValueError, match=r"no azimuth 91°.*nearest is 90°"):
        patterns.response([0, 91])


@pytest.mark.parametrize("local", [False, True])
def test_steps_of_8_degrees_serve_a_long_array_far_from_its_origin(local):
    places = np.outer(np.arange(16) / 2, [0, 1, 0])
    mixing = np.eye(16) + 0.15j * (np.eye(16, k=1) + np.eye(16, k=-1))
    theta, phi, far = np.arange(0, 90, 8), np.arange(0, 361, 8), places + np.array([3.3, 0, 0])
    field = fields(theta, phi, places=far, mixing=mixing)
    if local:
        field /= np.moveaxis(np.exp(2j * np.pi * basis(theta[:, None], phi)[0] @ places.T), -1, 0)
    where = {"positions_m": places * METRES, "frequency_hz": HERTZ} if local else {}
    patterns = patterns_from_fields(*field, theta, phi, **where)
    azimuths, elevations = np.random.default_rng(1).uniform(-45, 45, (2, 300))
    right = truth(azimuths, elevations, far, mixing)
    error = np.linalg.norm(seen(patterns, azimuths, elevations) - right, axis=1)
    error /= np.linalg.norm(right, axis=1)
    assert error.max() < 10 ** (-60 / 20)
    estimate = patterns.interpolation_error(azimuths, elevations_deg=elevations)
    assert np.mean(estimate > error) > 0.95
    assert estimate.max() < 10 ** (-40 / 20)
    assert patterns.interpolation_error([0, -8]).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("moment", "name"),
    [((0, 1, 0), None), ((1, -1j, 0), "rhcp"), ((1, 1j, 0), "lhcp"), ((1, -1, 0), -45)],
)
def test_a_matched_polarisation_takes_the_whole_field(moment, name):
    field = fields(moment=moment / np.linalg.norm(moment))
    patterns = patterns_from_fields(*field, THETA, PHI, polarisation=name)
    assert_allclose(seen(patterns), truth(), atol=1e-2)
    assert patterns.polarisation == (name or "y")


def test_theta_and_phi_are_taken_as_they_stand():
    for name, field in zip(("theta", "phi"), fields(), strict=True):
        patterns = patterns_from_fields(*fields(), THETA, PHI, polarisation=name)
        assert_allclose(seen(patterns, [0], [-30])[0], field[:, 2, 6], atol=1e-12)


@pytest.mark.parametrize(
    ("field", "scale", "cause"),
    [
        (fields(moment=(1, 1j, 0)), 1, "under 70%.*rhcp"),
        (np.concatenate([fields()[:, :3], fields(moment=(0, 1, 0))[:, 3:]], 1), 1, "ports 4"),
        (fields() * np.array([1, 1, 1e-3, 1])[:, None, None], 1, "Port 3 radiates.*unit"),
        (fields()[::-1], 1, "swapped"),
        (fields() * np.sin(np.deg2rad(THETA))[:, None] ** 12, 1, "little toward"),
        (fields(), np.pi / 180, "radians"),
    ],
)
def test_doubtful_fields_warn(field, scale, cause):
    with pytest.warns(UserWarning) as doubts:
        patterns_from_fields(*field, THETA * scale, PHI * scale)
    assert any(re.search(cause, str(doubt.message)) for doubt in doubts)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"polarisation": "vertical"}, "polarisation must be one of"),
        ({"phase_origin": "element"}, "needs the positions"),
        ({"positions_m": np.zeros((3, 2))}, "each of the 4 ports"),
        ({"incident_power_w": [1, 2]}, "incident_power_w"),
        ({"theta_deg": PHI, "phi_deg": THETA}, "e_theta must have shape"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        patterns_from_fields(*fields(), **{"theta_deg": THETA, "phi_deg": PHI} | options)


@pytest.mark.parametrize(
    ("form", "old", "new", "cause"),
    [
        (ffd, "0 180 13", "0 180 999999999", "truncated"),
        (ffd, "0 180 13", "0 180 12", "past the samples"),
        (ffd, "0 180 13", "0 90 13", "not in the directions"),
        (ffd, "3.000000e+09", "3.1e9", "one of the file's frequencies"),
        (ffs, "\nFarfield", "\nMultipoles", "data type Farfield"),
        (ffs, "xAxis\n1 0 0", "xAxis\n0 1 0", "axes differ"),
        (ffs, "-1\n3.0", "0.5\n3.0", "only some files"),
        (ffs, ".", ",", "decimal points"),
        (ffe, "#Result", "#Incident Wave Direction: (0, 0)\n#Result", "an antenna's far field"),
        (csv, "re(rEPhi)", "dB(GainTotal)", "no phase"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, form, old, new, cause):
    path = export(tmp_path, form)[2]
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"{tmp_path.name}.*{cause}"):
        read_embedded_patterns(tmp_path)


@pytest.mark.parametrize("content", [b"", b"PK\3\4\0\0\xff", b"# GHz S RI R 50\n2.4 0 0\n"])
def test_another_kind_of_file_is_told_the_kinds(tmp_path, content):
    (tmp_path / "a.dat").write_bytes(content)
    with pytest.raises(ValueError, match=r"a\.dat.*\.ffd.*\.ffs.*\.ffe.*CSV"):
        read_embedded_patterns(tmp_path / "a.dat")
    with pytest.raises(FileNotFoundError, match=r"no far-field files.*\.ffd"):
        read_embedded_patterns(tmp_path)


def test_ambiguous_and_oversized_sources_are_refused(tmp_path, monkeypatch):
    paths = export(tmp_path, ffd) + export(tmp_path, ffs)
    with pytest.raises(ValueError, match="several exports"):
        read_embedded_patterns(tmp_path)
    with pytest.raises(ValueError, match="listed twice"):
        read_embedded_patterns(paths[:2] * 2)
    monkeypatch.setattr(loading, "MAX_SAMPLES", 1000)
    with pytest.raises(ValueError, match=r"1,300 samples.*limit"):
        read_embedded_patterns(paths[:4])


@pytest.mark.parametrize("form", [ffd, csv])
def test_memory_is_a_small_multiple_of_what_is_kept(tmp_path, form):
    theta, phi, places = np.arange(0, 91, 10), PHI, np.outer(np.arange(48), [0.3, 0, 0])
    field = fields(theta, phi, places=places, mixing=np.eye(48))
    export(tmp_path, form, field, theta=theta, phi=phi)
    tracemalloc.start()
    patterns = read_embedded_patterns(tmp_path, frequency_hz=HERTZ)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * patterns.field.nbytes


@pytest.mark.parametrize("form", [ffd, ffs, ffe, csv, index])
def test_mutations_give_a_clear_error_or_the_right_answer(tmp_path, fuzz, form):
    angles = {"theta": np.arange(0, 61, 30), "phi": np.arange(0, 361, 90)}
    field = fields(**angles, local=form is index)[:, :2]
    paths = export(tmp_path, ffd if form is index else form, field, band=True, **angles)
    target = index(tmp_path, paths, PLACES[:2]) if form is index else paths[1]
    source = target if form is index else paths
    fuzz(target, lambda: whole_field(source))


def whole_field(source):
    """The fuzzing accepts another answer only with a warning, so a note on a loss becomes one."""
    patterns = read_embedded_patterns(source, frequency_hz=HERTZ, ports=[1, 2])
    if any("lack a port's reading" in note for note in patterns.notes):
        warnings.warn("dropped", stacklevel=1)
    return patterns.field


# A lossless Huygens source has a gain of 3, and radiates 1 W with this factor on its field.
VOLTS = np.sqrt(3 * 376.730313 / (2 * np.pi)) / 2
ALONE = np.eye(4)
GAIN = truth(mixing=ALONE) * 3**0.5 / 2


def xml_index(names, places=PLACES, watts=0.01):
    sources = "".join(
        f"<Source name='A[1,{n}]'>\n<Filename>{name}   </Filename>\n"
        f"<ReferenceLocation>{','.join(f'{v:.6f}' for v in place * METRES)}  </ReferenceLocation>\n"
        f"<PowerInfo><Power Freq='2700MHz'><IncidentPower>7 </IncidentPower></Power>\n"
        f"<Power Freq='3GHz'><IncidentPower>{watts} </IncidentPower>\n"
        f"<RadiatedPower>{watts} </RadiatedPower></Power></PowerInfo>\n</Source>\n"
        for n, (name, place) in enumerate(zip(names, places, strict=True))
    )
    touchstone = "<TouchstoneInfo><Filename>sweep.s4p  </Filename></TouchstoneInfo>"
    return f"<Metadata>\n<ElementPatterns>\n{sources}</ElementPatterns>\n{touchstone}\n</Metadata>"


def json_index(names, places=PLACES, watts=0.01):
    sources = {
        f"A[1,{n}]": {
            "file_name": f"C:\\export\\{name}",
            "location": [f"{v:.6f}" for v in place * METRES],
            "incident_power": {"2700000000.0": 7, "3000000000.0": watts},
        }
        for n, (name, place) in enumerate(zip(names, places, strict=True))
    }
    return json.dumps({"element_pattern": sources, "touchstone_file": "sweep.s4p"}, indent=1)


INDEXES = {"hfss_metadata.xml": xml_index, "pyaedt_antenna_metadata.json": json_index}


def hfss_export(top, below, *indexes, encoding="utf-8"):
    (top / below).mkdir(parents=True, exist_ok=True)
    paths = export(top / below, ffd, fields(local=True, mixing=ALONE) * VOLTS * 0.1)
    for name in indexes:
        (top / name).write_text(INDEXES[name]([path.name for path in paths]), encoding)
    return paths


@pytest.mark.parametrize("name", INDEXES)
@pytest.mark.parametrize(
    ("below", "source", "encoding"),
    [
        ("", "", "utf-8"),
        ("Array/fields", "", "utf-16"),
        ("Array/fields", "Array/fields", "utf-8-sig"),
    ],
)
def test_xml_and_json_give_positions_powers_and_touchstone(tmp_path, name, below, source, encoding):
    paths = hfss_export(tmp_path, below, name, encoding=encoding)
    patterns = read_embedded_patterns(tmp_path / source)
    assert_allclose(seen(patterns), GAIN, atol=1e-3)
    assert_allclose(patterns.positions, PLACES, atol=1e-5)
    assert patterns.peak_gain_db == pytest.approx(10 * np.log10(3))
    assert patterns.touchstone_file == tmp_path / "sweep.s4p"
    assert patterns.files == tuple(path.name for path in paths)
    assert read_embedded_patterns(paths[::-1]).touchstone_file is None  # its order is the index's


def test_the_order_of_keys_in_json_is_not_that_of_the_ports(tmp_path):
    names = [path.name for path in hfss_export(tmp_path, "")]
    (tmp_path / "index.json").write_text(json_index(names[::-1], PLACES[::-1]))
    assert_allclose(seen(read_embedded_patterns(tmp_path)), GAIN, atol=1e-3)


def test_indexes_of_one_export_must_agree(tmp_path):
    paths = hfss_export(tmp_path, "", *INDEXES)
    index(tmp_path, paths)
    assert_allclose(seen(read_embedded_patterns(tmp_path)), GAIN, atol=1e-3)
    index(tmp_path, paths, PLACES[::-1])
    with pytest.raises(ValueError, match=r"several exports, such as eep\.txt"):
        read_embedded_patterns(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<Metadata>", '<!DOCTYPE m [<!ENTITY a "b">]><Metadata>', "declares XML entities"),
        ("</Metadata>", "", "truncated or damaged"),
        ("0.000000,0.000000,0.000000", "0mm,0mm,0mm", "ReferenceLocation must be 3 numbers"),
        ("[10]", "[9]", "twice"),
    ],
)
def test_a_bad_index_is_named_with_the_cause(tmp_path, old, new, cause):
    hfss_export(tmp_path, "", "hfss_metadata.xml")
    path = tmp_path / "hfss_metadata.xml"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=rf"hfss_metadata\.xml: .*{cause}"):
        read_embedded_patterns(tmp_path)


def test_files_beside_the_fields_are_mentioned(tmp_path):
    export(tmp_path, ffs)
    (tmp_path / "places.xml").write_text("<Places/>")
    (tmp_path / ".hidden").touch()
    assert "not needed: places.xml." in " ".join(read_embedded_patterns(tmp_path).assumptions)


def cst_text(field, quantity="E", unit="V/m", names=("Theta", "Phi"), theta=THETA, phi=PHI):
    sizes = [np.linalg.norm(field, axis=0), *abs(field)]
    if "dB" in unit:
        sizes = [20 * np.log10(size + 1e-10) for size in sizes]
    elif quantity != "E":
        sizes = [size**2 for size in sizes]
    phases = np.angle(field, deg=True) % 360
    angles = np.meshgrid(theta, phi, indexing="ij")
    columns = [*angles, sizes[0], sizes[1], phases[0], sizes[2], phases[1], 0 * sizes[0] + 40]
    text = f"Theta [deg.]  Phi   [deg.]  Abs({quantity:4})[{unit:6}]   "
    text += "".join(f"Abs({n:5})[{unit:6}]  Phase({n:5})[deg.]  " for n in names)
    rows = np.column_stack([column.T.ravel() for column in columns])
    text += f"Ax.Ratio[dB    ]\n{'-' * 150}\n"
    return text + "".join("".join(f"{value:16.6e}" for value in row) + "  \n" for row in rows)


def cst_export(folder, field, *columns, **angles):
    paths = [folder / f"farfield (f=3) [{n + 1}].txt" for n in range(field.shape[1])]
    for path, own in zip(paths, field.swapaxes(0, 1), strict=True):
        path.write_text(cst_text(own, *columns, **angles))
    return paths


@pytest.mark.parametrize("columns", [("E", "V/m"), ("E", "dB(V/m)"), ("Grlz", ""), ("Grlz", "dBi")])
def test_cst_text_in_each_unit(tmp_path, columns):
    cst_export(tmp_path, fields(mixing=ALONE) * 3**0.5 / 2, *columns)
    patterns = read_embedded_patterns(tmp_path)
    assert_allclose(seen(patterns), GAIN, atol=1e-3)
    assert (patterns.frequency_hz, patterns.realised_gain) == (HERTZ, columns[0] == "Grlz")
    assert read_embedded_patterns(tmp_path, frequency_hz=3e6).frequency_hz == 3e6


def test_cst_text_with_other_columns(tmp_path):
    along, across = fields()
    cos, sin = np.cos(np.radians(PHI)), np.sin(np.radians(PHI))
    ludwig = np.array([along * sin + across * cos, along * cos - across * sin])
    cst_export(tmp_path, ludwig, "E", "V/m", ("Cross", "Copol"))
    assert_allclose(seen(read_embedded_patterns(tmp_path)), truth(), atol=1e-2)
    cst_export(tmp_path, fields(), "Dir.", "dBi")
    with pytest.warns(UserWarning, match="directivity, which hides"):
        read_embedded_patterns(tmp_path)
    path = cst_export(tmp_path, fields(), "E", "V/m", ("Left", "Right"))[0]
    with pytest.raises(ValueError, match=r"CST's text export.*Theta and Phi"):
        read_embedded_patterns(tmp_path)
    path.write_text(cst_text(fields()[:, 0]).replace("Abs(E   )", "Abs(Gain)"))
    with pytest.raises(ValueError, match="do not add up"):
        read_embedded_patterns(path)


@pytest.mark.parametrize("kind", [*INDEXES, "cst"])
@pytest.mark.slow
def test_mutations_of_the_newer_formats(tmp_path, fuzz, kind):
    angles = {"theta": np.arange(0, 61, 30), "phi": np.arange(0, 361, 90)}
    field = fields(**angles, local=kind != "cst")[:, :2]
    if kind == "cst":
        source = cst_export(tmp_path, field, **angles)
        target = source[1]
    else:
        names = [path.name for path in export(tmp_path, ffd, field, **angles)]
        source = target = tmp_path / kind
        target.write_text(INDEXES[kind](names, PLACES[:2]))
    fuzz(target, lambda: whole_field(source))


def without_frequency(field):
    angles = np.meshgrid(THETA, PHI, indexing="ij")
    return "theta,phi,re_etheta,im_etheta,re_ephi,im_ephi\n" + lines(field, *angles, separator=",")


def ports_and_frequencies(folder, name, tags):
    for tag, ratio in zip(tags, [0.99, 1, 1.01], strict=True):
        for n, own in enumerate(fields(places=PLACES * ratio).swapaxes(0, 1), 1):
            path = folder / name.format(n=n, f=tag)
            path.parent.mkdir(exist_ok=True)
            path.write_text(without_frequency(own))


@pytest.mark.parametrize(
    ("name", "tags"),
    [
        ("p{n}_{f}.csv", ["2p97", "3", "3p03"]),
        ("panel_3GHz_{f}MHz_port{n}.csv", [2970, 3000, 3030]),
        ("{f} GHz/{n}.csv", [2.97, 3, 3.03]),
    ],
)
def test_a_file_for_each_port_and_frequency(tmp_path, name, tags):
    ports_and_frequencies(tmp_path, name, tags)
    patterns = read_embedded_patterns(
        tmp_path / "*/*" if "/" in name else tmp_path, frequency_hz=HERTZ
    )
    assert_allclose(seen(patterns), truth(), atol=1e-2)
    assert patterns.frequencies_hz == pytest.approx([2.97e9, 3e9, 3.03e9])


def test_one_port_in_several_files_or_blocks_shows_in_the_fields(tmp_path):
    ports_and_frequencies(tmp_path, "p{n}_{f}.csv", ["low", "mid", "top"])
    with pytest.warns(UserWarning, match="seem to be one port"):
        read_embedded_patterns(sorted(tmp_path.iterdir()))
    blocks = [ffe({HERTZ: fields()[:, n]}) for n in (0, 1, 2, 3, 1)]
    (tmp_path / "all.ffe").write_text("".join(blocks))
    with pytest.warns(UserWarning, match="Ports 2 and 5"):
        read_embedded_patterns(tmp_path / "all.ffe")
    (tmp_path / "all.ffe").write_text("#Characteristic Mode Index: 1\n".join(blocks[:2]))
    with pytest.raises(ValueError, match="belongs to no port"):
        read_embedded_patterns(tmp_path / "all.ffe")


def test_two_polarisations_of_one_element_are_two_ports():
    slants = [fields(moment=(1, sign, 0)) for sign in (1, -1)]
    patterns = patterns_from_fields(*np.concatenate(slants, 1), THETA, PHI, polarisation="x")
    assert_allclose(seen(patterns), np.tile(truth(), 2), atol=1e-2)


@pytest.mark.parametrize("ends", [["", "(1)", "(2)", "(3)"], ["", " (2)", " (3)", " (4)"]])
def test_the_file_without_a_counter_comes_first(tmp_path, ends):
    paths = [tmp_path / f"FarField1{end}.ffe" for end in ends]
    for path, own in zip(paths, fields().swapaxes(0, 1), strict=True):
        path.write_text(ffe({HERTZ: own}))
    assert_allclose(seen(read_embedded_patterns(tmp_path)), truth(), atol=1e-2)
    with pytest.warns(UserWarning, match="sorted as text"):
        read_embedded_patterns(sorted(paths))


@pytest.mark.parametrize("turn", [180, 90, 37])
def test_axes_that_are_turned_about_z_are_turned_back(tmp_path, turn):
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    axes = f"#U-Vector: ({cos}, {sin}, 0)\n#V-Vector: ({-sin}, {cos}, 0)\n#Result"
    export(tmp_path, ffe, fields(phi=PHI + turn), edit=lambda text: text.replace("#Result", axes))
    patterns = read_embedded_patterns(tmp_path, positions_m=PLACES * METRES)
    assert_allclose(seen(patterns), truth(), atol=1e-2)


def test_tilted_axes_draw_a_warning(tmp_path):
    export(tmp_path, ffs, edit=lambda text: text.replace("zAxis\n0 0 1", "zAxis\n0 1 0"))
    with pytest.warns(UserWarning, match=r"tilted: their z is the solver's \[0.0, 1.0, 0.0\]"):
        read_embedded_patterns(tmp_path)


def test_gain_is_held_to_the_integrated_field(tmp_path):
    export(tmp_path, ffs, fields(mixing=ALONE), power=1, radiated=0.5)
    patterns = read_embedded_patterns(tmp_path)
    assert patterns.peak_gain_db == pytest.approx(10 * np.log10(1.5), abs=0.05)
    assert "radiated powers are right" in " ".join(patterns.assumptions)
    export(tmp_path, ffs, fields(mixing=np.diag([1, 2, 1, 1])), power=1, radiated=0.5)
    with pytest.warns(UserWarning, match="port 2 has 4 times too much"):
        assert read_embedded_patterns(tmp_path).peak_gain_db is None
    field = fields(mixing=ALONE) * VOLTS
    with pytest.warns(UserWarning, match=r"radiates 9\d\.\d times the power"):
        assert patterns_from_fields(*field, THETA, PHI, incident_power_w=0.01).peak_gain_db is None


def test_a_sphere_that_is_covered_twice_is_integrated_once():
    theta = np.arange(-180, 181, 15)
    field = fields(theta, mixing=ALONE) * VOLTS
    assert patterns_from_fields(*field, theta, PHI, incident_power_w=1).realised_gain


def test_a_stated_origin_does_not_excuse_wrong_positions():
    where = {"positions_m": PLACES[::-1] * METRES, "frequency_hz": HERTZ}
    with pytest.warns(UserWarning, match="order of the ports"):
        patterns_from_fields(*fields(), THETA, PHI, phase_origin="common", **where)


def test_a_copy_interpolates_its_own_field():
    patterns = patterns_from_fields(*fields(), THETA, PHI)
    assert_allclose(seen(replace(patterns, notes=())), truth(), atol=1e-2)
    changed = replace(patterns, field=2j * patterns.field[:, ::-1])
    assert_allclose(seen(changed), 2j * truth()[:, ::-1], atol=2e-2)


def test_theta_component_is_interpolated_across_the_pole_and_a_reversed_repeat():
    theta = phi = np.arange(-90, 91, 10)
    patterns = patterns_from_fields(
        *fields(theta, phi, moment=(1, 1, 0)), theta, phi, polarisation="theta"
    )
    azimuths, elevations = np.array([-4, 3, -2, 2]), np.array([0, 0, -33, -47])
    a, e = np.radians([azimuths, elevations])
    turn = np.arctan2(-np.sin(e), -np.sin(a) * np.cos(e))
    right = truth(azimuths, elevations) * (np.cos(turn) + np.sin(turn))[:, None]
    assert_allclose(abs(seen(patterns, azimuths, elevations)), abs(right), atol=1e-2)


def test_a_dropped_reading_leaves_the_rest_of_a_sphere_covered(tmp_path):
    path = export(tmp_path, csv)[1]
    path.write_text(re.sub(r".*e\+00,4\.50*e\+01,9\.0*e\+01,.*\n", "", path.read_text()))
    patterns = read_embedded_patterns(tmp_path)
    assert "(45°, 90°)" in patterns.notes[1]
    assert patterns.covers([0, 1, 41], elevations_deg=[-45, -44, 3]).tolist() == [
        False,
        False,
        True,
    ]
    assert_allclose(seen(patterns, [41], [3]), truth([41], [3]), atol=1e-2)


@pytest.mark.parametrize(
    ("name", "kind"), [("a.cut", "GRASP"), ("a.s4p", "Touchstone"), ("a.xlsx", "spreadsheet")]
)
def test_a_foreign_file_is_named_for_what_it_is(tmp_path, name, kind):
    (tmp_path / name).write_text("Field data\n")
    for source in tmp_path, tmp_path / name:
        with pytest.raises((ValueError, FileNotFoundError), match=f"{name} is a .*{kind}"):
            read_embedded_patterns(source)


def checks(read, *arguments, **options):
    """Return the names of the checks that warn, and all that they say."""
    with warnings.catch_warnings(record=True, action="always") as said:
        read(*arguments, **options)
    return [doubt.message.check for doubt in said], " ".join(str(doubt.message) for doubt in said)


@pytest.mark.parametrize("index_name", [None, "hfss_metadata.xml"])
def test_a_first_file_with_the_whole_arrays_field_is_named(tmp_path, index_name):
    field = fields(local=True, mixing=ALONE) * VOLTS * 0.1
    field[:, 0] = fields(mixing=ALONE).sum(axis=1) * VOLTS * 0.1
    paths = export(tmp_path, ffd, field)
    if index_name:
        (tmp_path / index_name).write_text(xml_index([path.name for path in paths]))
    else:
        index(tmp_path, paths)
    names, text = checks(read_embedded_patterns, tmp_path)
    assert names == ["whole-array"]
    assert re.search(r"Port 1, in port_\[9\]\.ffd.*Export that port again", text)


@pytest.mark.parametrize("weights", [[1, 1, 1, 1], [0.5, 0.5j, -0.5j, 0.5]])
def test_a_combined_pattern_beside_the_ports_is_named(tmp_path, weights):
    export(tmp_path, csv)
    (tmp_path / "combined.csv").write_text(csv({HERTZ: np.moveaxis(fields(), 1, -1) @ weights}))
    names, text = checks(read_embedded_patterns, tmp_path)
    assert names == ["whole-array"]
    assert "combined.csv" in text


@pytest.mark.parametrize(
    ("labels", "wanted", "held"),
    [
        (["1.2e+4", "1.8e+4"], 12e9, [12e9, 18e9]),
        (["9500", "1e+04"], 1e10, [9.5e9, 1e10]),
        (["2400"], None, [2.4e9]),
        (["2.4e+9"], None, [2.4e9]),
        (["140"], None, [140e9]),
        (["868"], 868e6, [868e6]),
    ],
)
def test_cst_names_its_files_in_the_projects_unit(tmp_path, labels, wanted, held):
    for label in labels:
        for n in 0, 1:
            (tmp_path / f"farfield (f={label}) [{n + 1}].txt").write_text(cst_text(fields()[:, n]))
    patterns = read_embedded_patterns(tmp_path, frequency_hz=wanted)
    assert (patterns.ports, patterns.frequencies_hz) == ((1, 2), pytest.approx(held))
    assert ("The frequency in the name" in repr(patterns)) == (wanted is None)


def test_a_name_that_may_be_in_either_unit_is_asked_about(tmp_path):
    (tmp_path / "farfield (f=868) [1].txt").write_text(cst_text(fields()[:, 0]))
    assert checks(read_embedded_patterns, tmp_path)[0] == ["frequency-unit"]
    (tmp_path / "farfield (f=868) [1].ffs").write_text(ffs({868e6: fields()[:, 0]}))
    assert read_embedded_patterns(tmp_path).frequency_hz == 868e6


def circular_table(path, field, hands):
    """HFSS forms its circular components from E_θ and E_φ, so they turn with φ."""
    columns = np.meshgrid([1, 2, 3, 4], THETA, PHI, indexing="ij")
    header = "Port,Theta[deg],Phi[deg]"
    for hand in hands:
        component = (field[0] + {"R": 1j, "L": -1j}[hand] * field[1]) / 2**0.5
        columns = [*columns, 1e3 * abs(component), np.angle(component, deg=True)]
        header += f",mag(rE{hand}HCP)[mV],ang_deg(rE{hand}HCP)[deg]"
    rows = np.column_stack([column.ravel() for column in columns])
    np.savetxt(path, rows, delimiter=",", header=header, comments="")
    return path


@pytest.mark.parametrize(("hand", "sign", "name"), [("R", -1, "rhcp"), ("L", 1, "lhcp")])
def test_a_table_of_one_circular_component(tmp_path, hand, sign, name):
    field = fields(moment=np.array([1, sign * 1j, 0]) / 2**0.5)
    patterns = read_embedded_patterns(circular_table(tmp_path / "a.csv", field, hand))
    assert_allclose(seen(patterns), truth(), atol=1e-2)
    assert patterns.polarisation == name
    assert "100%" not in repr(patterns)
    with pytest.raises(ValueError, match=f"holds only {name}"):
        read_embedded_patterns(tmp_path / "a.csv", polarisation="x")


def test_both_circular_components_are_the_whole_field(tmp_path):
    patterns = read_embedded_patterns(circular_table(tmp_path / "a.csv", fields(), "LR"))
    assert_allclose(seen(patterns), truth(), atol=1e-2)


def test_an_unknown_component_with_a_phase_is_not_called_a_gain(tmp_path):
    (tmp_path / "a.csv").write_text("Theta,Phi,mag(rEL3X)[V],ang_deg(rEL3X)[deg]\n0,0,1,0\n")
    with pytest.raises(ValueError, match=r"for each component\. The kinds"):
        read_embedded_patterns(tmp_path / "a.csv")


@pytest.mark.parametrize("noise_db", [-30, -20])
def test_noise_at_the_pole_is_averaged_and_noted(noise_db):
    theta, phi = np.arange(0, 61, 5), np.arange(0, 361, 10)
    field, level = fields(theta, phi), 2 * 10 ** (noise_db / 20)
    noise = np.random.default_rng(1).normal(size=(*field.shape, 2)) @ [1, 1j] / 2**0.5
    patterns = patterns_from_fields(*(field + level * noise), theta, phi)
    assert "are averaged. They scatter by up to" in repr(patterns)
    assert np.linalg.norm(seen(patterns, [0], [0]) - truth([0], [0])) < level  # one reading: twice


@pytest.mark.parametrize("signs", [[1, 1, 1, -1], [-1, -1, -1, -1]])
def test_a_reversed_component_still_shows_at_the_pole(signs):
    along, across = fields()
    across = across * np.reshape(signs, (4, 1, 1))
    assert "repeats" in checks(patterns_from_fields, along, across, THETA, PHI)[0]


def test_steps_of_20_degrees_serve_an_array_far_from_where_its_positions_say():
    theta, phi, far = np.arange(0, 181, 20), np.arange(0, 361, 20), PLACES + np.array([-3.3, 2, 0])
    patterns = patterns_from_fields(*fields(theta, phi, places=far), theta, phi)
    assert_allclose(seen(patterns), truth(places=far), atol=3e-2)
