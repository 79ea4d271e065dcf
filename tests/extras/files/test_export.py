import csv
import re
from urllib.parse import unquote

import numpy as np
import pytest
from scipy.io import loadmat

import isacbeam as ib
from isacbeam.extras.files.export import export_weights


def weights(users=2):
    values = np.random.default_rng(0).normal(size=(3, users + 3, 2)).view(complex)[..., 0]
    scenario = ib.paper_scenario(elements=3, angles=9, users=users)
    return ib.Beamformers(scenario, values[:, :users], values[:, users:])


@pytest.mark.parametrize("users", [0, 1, 2])
def test_mat_holds_the_weights_unconjugated(tmp_path, users):
    beams = weights(users)
    export_weights(tmp_path / "weights.MAT", beams)
    content = loadmat(tmp_path / "weights.MAT", appendmat=False)
    assert np.array_equal(content["W_c"], beams.users)
    assert np.array_equal(content["W_s"], beams.sensing)
    assert content["power_limit"].item() == "equal"
    assert content["ports"].tolist() == [[1], [2], [3]]
    assert "do not conjugate" in content["conventions"].item()
    assert "'Weights', so give those conj(W_c(:, k))" in content["conventions"].item()


def test_csv_holds_every_weight_exactly_under_its_port(tmp_path):
    beams, ports = weights(), [7, 2, 5]
    export_weights(tmp_path / "weights.csv", beams, ports=ports)
    text = (tmp_path / "weights.csv").read_text("ascii")
    assert "do not conjugate" in text and "# power_limit: equal" in text
    assert text.splitlines()[7].startswith("port,")  # where programs that skip rows expect it
    rows = list(csv.DictReader(line for line in text.splitlines() if not line.startswith("#")))
    assert len({(row["port"], row["signal"], row["stream"]) for row in rows}) == len(rows) == 15
    for row in rows:
        matrix = {"user": beams.users, "sensing": beams.sensing}[row["signal"]]
        weight = matrix[ports.index(int(row["port"])), int(row["stream"]) - 1]
        assert complex(float(row["real"]), float(row["imag"])) == weight
        polar = float(row["magnitude"]) * np.exp(1j * np.deg2rad(float(row["phase_deg"])))
        assert polar == pytest.approx(weight)


@pytest.mark.parametrize("name", ["weights.csv", "weights.mat"])
def test_failed_write_leaves_the_old_file(tmp_path, monkeypatch, name):
    def fail(_):
        raise OSError("disk full")

    (tmp_path / name).write_text("old")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError, match=f"disk full.*{name}"):
        export_weights(tmp_path / name, weights())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_bad_input(tmp_path):
    with pytest.raises(ValueError, match=r"\.mat or \.csv"):
        export_weights(tmp_path / "weights.xlsx", weights())
    with pytest.raises(TypeError, match=r"beamformers\(design\)"):
        export_weights(tmp_path / "weights.csv", weights().users)
    for ports in ([0, 1, 2], [1, 1, 2], [1, 2]):
        with pytest.raises(ValueError, match="ports"):
            export_weights(tmp_path / "weights.csv", weights(), ports=ports)
    assert not list(tmp_path.iterdir())


NAMES = ["=SUM(A1),x;@y.ffd", "1-2", 'farfield (f=2.4) [é]\n#".txt']
IDENTITY = {"files": NAMES, "positions_mm": np.arange(9.0).reshape(3, 3)}


def test_mat_names_each_ports_file_and_place(tmp_path):
    export_weights(tmp_path / "w.mat", weights(), **IDENTITY, assumptions=["One.", "Twó."])
    content = loadmat(tmp_path / "w.mat", simplify_cells=True)
    assert content["files"].tolist() == NAMES
    assert np.array_equal(content["positions_mm"], IDENTITY["positions_mm"])
    assert content["assumptions"].tolist() == ["One.", "Twó."]


def test_csv_adds_identity_after_the_old_columns_and_keeps_names_as_text(tmp_path):
    export_weights(tmp_path / "old.csv", weights())
    export_weights(tmp_path / "new.csv", weights(), **IDENTITY, assumptions=NAMES)
    old, new = (
        (tmp_path / name).read_text("ascii").splitlines() for name in ("old.csv", "new.csv")
    )
    assert not any(re.search('[,;"\t]', line) for line in new if line.startswith("# assumed"))
    before, after = ([row.split(",") for row in text if row[0] != "#"] for text in (old, new))
    assert [row[:7] for row in after] == before
    assert after[0][7:] == ["file", "x_mm", "y_mm", "z_mm"]
    assert [row[7][:2] for row in after[1:4]] == ["./", "./", "fa"]
    assert [unquote(row[7]).removeprefix("./") for row in after[1:4]] == NAMES
    assert after[2][8:] == ["3.0", "4.0", "5.0"]
    with pytest.raises(ValueError, match="files must be a list of 3"):
        export_weights(tmp_path / "new.csv", weights(), files=NAMES[:2])
