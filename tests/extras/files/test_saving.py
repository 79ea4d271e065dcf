import errno
import os
import pickle
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import isacbeam as ib
from isacbeam.extras.files import records, saving
from isacbeam.extras.files.saving import load_design, save_design

SCENARIO = ib.paper_scenario(elements=4, angles=9)


@pytest.fixture(scope="module")
def design():
    return ib.robust_design(SCENARIO, sinr_db=[3, 4], error_db=-30)


@pytest.fixture(scope="module")
def weights(design):
    return ib.beamformers(design)


@pytest.fixture(scope="module")
def content(tmp_path_factory, design, weights):
    file = tmp_path_factory.mktemp("saved") / "design.npz"
    save_design(file, design, beamformers=weights)
    return file.read_bytes()


@pytest.fixture
def path(tmp_path, content):
    (tmp_path / "design.npz").write_bytes(content)
    return tmp_path / "design.npz"


def assert_same(first, second):
    if is_dataclass(first):
        assert type(first) is type(second)
        for field in fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        assert isinstance(first, np.ndarray) == isinstance(second, np.ndarray)
        assert np.array_equal(first, second)


def rewrite(path, **changes):
    with np.load(path) as archive:
        values = dict(archive) | changes
    np.savez(path, **{name: value for name, value in values.items() if value is not None})


def test_everything_loads_back_exactly(tmp_path, design):
    saved = save_design(tmp_path / "no ending", design)
    assert saved.design is design
    assert saved.certificate.passed
    assert_same(saved, load_design(tmp_path / "no ending"))


@pytest.mark.parametrize(
    "scenario",
    [
        ib.paper_scenario(elements=4, angles=9, users=0),
        replace(SCENARIO, noise_power=[0.1, 0.2], angles_deg=None, elevations_deg=np.arange(9)),
    ],
)
def test_optional_fields_and_infinite_bounds(tmp_path, scenario):
    saved = save_design(tmp_path / "a.npz", ib.compensated_design(scenario, sinr_db=0))
    assert_same(saved, load_design(tmp_path / "a.npz"))


def test_given_weights_and_a_failed_certificate_are_kept(tmp_path, design):
    beams = ib.Beamformers(SCENARIO, SCENARIO.channels.T)
    certificate = ib.certify(beams, sinr_db=20, error_db=-10)
    save_design(tmp_path / "a.npz", design, beamformers=beams, certificate=certificate)
    loaded = load_design(tmp_path / "a.npz")
    assert_same(loaded, saving.SavedDesign(design, beams, certificate))
    assert not loaded.certificate.passed


RULES = [
    ib.Ceiling(SCENARIO.steering[5], 0.5),
    ib.Floor(SCENARIO.steering[3:5], [0.1, 0.2]),
    ib.Eavesdropper(SCENARIO.steering[4], user=1, sinr_db=0, noise_power=1, channel_error_db=-20),
    ib.Constraint(SCENARIO.steering[0], -5, [-1, 0.5]),
]


@pytest.mark.parametrize(
    "objective",
    [
        None,
        ib.LeastPowerObjective(SCENARIO.steering[4]),
        ib.LiuObjective(SCENARIO.steering[3:5], 0.5),
        ib.CrbObjective([ib.Target(ib.antenna.linear_array(4), a, 0, 30) for a in (0, -10)]),
    ],
)
@pytest.mark.filterwarnings("ignore:The radar is almost")
def test_constraints_and_objectives_load_back_exactly(tmp_path, objective):
    changes = {"angle_weights": np.arange(9), "channel_error_db": [-30, -np.inf]}
    scenario = replace(SCENARIO, power_limit="total", **changes)
    options = {"constraints": RULES, "objective": objective, "tolerance": 0.1}
    saved = save_design(tmp_path / "a.npz", ib.robust_design(scenario, 0, -30, **options))
    assert saved.certificate.passed and len(saved.certificate.constraint_margin_db) == 4
    loaded = load_design(tmp_path / "a.npz")
    assert_same(saved, loaded)
    assert_same(ib.beamformers(loaded.design).constraints, tuple(RULES))


def test_a_minimax_design_comes_back_from_the_cache_and_the_file(tmp_path):
    points = [{"scenario": SCENARIO, "sinr_db": 3, "error_db": -30, "tolerance": 0.1}]
    made, recalled = (
        ib.sweep(ib.minimax_design, points, jobs=1, cache=tmp_path, progress=False)[0].result
        for _ in range(2)
    )
    assert_same(made, recalled)
    saved = save_design(tmp_path / "a.npz", recalled)
    assert_same(saved, load_design(tmp_path / "a.npz"))
    assert saved.certificate.passed and saved.beamformers.bound == made.bound
    assert saved.certificate.mse_lower >= made.objective * (1 - 1e-9)


def test_a_function_is_left_out_but_never_replaced_by_another(tmp_path):
    spread = ib.ConvexObjective(lambda r: np.trace(r @ r), lambda r: 2 * r)
    saved = save_design(tmp_path / "a.npz", ib.robust_design(SCENARIO, 0, -30, objective=spread))
    loaded = load_design(tmp_path / "a.npz")
    assert_same(loaded.beamformers, saved.beamformers)
    assert repr(loaded.design) == repr(saved.design)
    with pytest.raises(ValueError, match="a file cannot hold"):
        ib.beamformers(replace(loaded.design, sinr_db=3))
    assert ib.certify(ib.beamformers(replace(loaded.design, sinr_db=3, criterion=spread))).passed


def test_the_filed_certificate_covers_the_designs_constraints(tmp_path, design):
    plain = ib.beamformers(design)
    strict = replace(design, constraints=[ib.Ceiling(SCENARIO.steering[4], 1e-3)])
    assert not save_design(tmp_path / "a.npz", strict, beamformers=plain).certificate.passed
    with pytest.raises(ValueError, match="leaves out a constraint"):
        save_design(tmp_path / "a.npz", strict, beamformers=plain, certificate=ib.certify(plain))


def test_version_1_file_still_opens():
    loaded = load_design(Path(__file__).parents[2] / "released/design_1.npz")
    assert (loaded.design.kind, loaded.design.error_db) == ("robust", -30)
    assert np.allclose(loaded.design.scenario.channels, SCENARIO.channels)
    fresh = ib.certify(loaded.beamformers)
    assert fresh.passed and loaded.certificate.passed and loaded.design.constraints == ()
    assert np.allclose(fresh.worst_sinr_db, loaded.certificate.worst_sinr_db)


def as_version_3(path):
    new = ["design.floor", "beamformers.floor", "beamformers.scale", *saving.SINCE_VERSION_4]
    rewrite(path, version=3, **dict.fromkeys(new))
    return load_design(path)


@pytest.mark.parametrize("level", [0, 1])
def test_an_older_file_of_an_exact_match_still_shows_no_gap(tmp_path, level):
    alone = ib.paper_scenario(elements=4, angles=9, users=0, coupling="none")
    flat = replace(alone, desired=np.full(9, level), power_limit="equal" if level else "total")
    save_design(tmp_path / "a.npz", ib.compensated_design(flat, [], solver="direct"))
    loaded = as_version_3(tmp_path / "a.npz")
    assert loaded.design.gap == loaded.beamformers.cost == 0 < loaded.design.floor
    assert loaded.design.iterations is None and "stopped" not in repr(loaded.design)


def test_an_older_file_gives_its_weights_the_designs_scale(tmp_path):
    design = ib.compensated_design(SCENARIO, 3, objective=ib.LiuObjective(SCENARIO.steering[4]))
    save_design(tmp_path / "a.npz", design)
    assert as_version_3(tmp_path / "a.npz").beamformers.scale == design.scale != 1


@pytest.mark.parametrize("step", ["_member", "_value"])
@pytest.mark.parametrize("bug", [KeyError, TypeError, AttributeError])
def test_a_bug_of_ours_is_not_blamed_on_the_file(path, monkeypatch, step, bug):
    def fail(*_):
        raise bug

    monkeypatch.setattr(records, step, fail)
    with pytest.raises(bug):
        load_design(path)


def test_parts_that_do_not_belong_together_are_refused(path, design):
    before = path.read_bytes()
    other = ib.Beamformers(replace(SCENARIO, total_power=2), SCENARIO.channels.T)
    with pytest.raises(ValueError, match="another scenario"):
        save_design(path, design, beamformers=other)
    with pytest.raises(ValueError, match="does not describe these weights"):
        save_design(path, design, certificate=ib.certify(other, sinr_db=3, error_db=-30))
    with pytest.raises(TypeError, match="design must be a Design"):
        save_design(design, path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "disk full"), KeyboardInterrupt()])
@pytest.mark.parametrize("step", ["numpy.lib.format.write_array", "os.fsync"])
def test_failed_write_leaves_the_old_file(path, design, weights, monkeypatch, failure, step):
    def fail(*_, **__):
        raise failure

    before = path.read_bytes()
    monkeypatch.setattr(step, fail)
    with pytest.raises(type(failure)):
        save_design(path, replace(design, solver="another"), beamformers=weights)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name == "nt", reason="links and modes are POSIX features")
def test_overwriting_keeps_links_and_permissions(path, design):
    path.chmod(0o600)
    link = path.with_name("latest.npz")
    link.symlink_to(path)
    save_design(link, replace(design, solver="another"))
    assert load_design(path).design.solver == "another"
    assert path.stat().st_mode & 0o777 == 0o600


def test_bad_destinations(tmp_path, design):
    with pytest.raises(FileNotFoundError, match=r"folder .*missing does not exist"):
        save_design(tmp_path / "missing" / "a.npz", design)
    with pytest.raises(ValueError, match="give a file name"):
        save_design(tmp_path, design)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 5}, "version 5.*upgrade"),
        ({"design.stopped": None}, "lacks 'design.stopped'"),
        ({"count.design.constraints": "two"}, "lacks 'design.constraints'"),
        ({"count.design.constraints": None}, "lacks 'design.constraints'"),
        ({"count.design.constraints": 1}, "lacks 'design.constraints.0'"),
        ({"format": None}, "not written by save_design"),
        ({"scenario.noise_power": None}, "lacks 'scenario.noise_power'"),
        ({"design.covariance": np.eye(3)}, "covariance must have shape"),
    ],
)
def test_wrong_contents_are_named(path, changes, cause):
    rewrite(path, **changes)
    with pytest.raises(ValueError, match=rf"design\.npz.*{cause}"):
        load_design(path)


@pytest.mark.slow
def test_damage_is_refused_or_harmless(path):
    good, expected = path.read_bytes(), load_design(path)
    for place in np.random.default_rng(0).integers(len(good), size=150):
        path.write_bytes(good[:place])
        with pytest.raises(ValueError, match=r"design\.npz"):
            load_design(path)
        path.write_bytes(good[:place] + bytes([good[place] ^ 0x11]) + good[place + 1 :])
        try:
            loaded = load_design(path)
        except ValueError as error:
            assert "design.npz" in str(error)
        else:
            assert_same(loaded, expected)


def test_nothing_is_unpickled(path):
    class Marker:
        def __reduce__(self):
            return path.with_name("unpickled").touch, ()

    rewrite(path, **{"design.solver": np.array(Marker())})
    for content in (path.read_bytes(), pickle.dumps(Marker())):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a design file"):
            load_design(path)
    assert not path.with_name("unpickled").exists()


def test_size_limit(path, monkeypatch):
    monkeypatch.setattr(saving, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="unpacks to more than"):
        load_design(path)
