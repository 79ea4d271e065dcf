"""Results print on a cp1252 stream, which is what a pipe or a file is on Windows."""

import io
from contextlib import redirect_stdout

import pytest

import isacbeam as ib
from isacbeam._summary import Summarised


def test_every_result_can_be_written_in_cp1252(tmp_path):
    scenario = ib.paper_scenario(elements=4, angles=9)
    design = ib.robust_design(scenario, 0, -30)
    weights = ib.beamformers(design)
    ib.save_design(tmp_path / "design.npz", design)
    with pytest.raises(ib.InfeasibleError) as refusal:
        ib.robust_design(scenario, 60, -30)
    results = [scenario, design, weights, ib.certify(weights), ib.monte_carlo(weights, draws=5)]
    results += [ib.load_design(tmp_path / "design.npz"), refusal.value]
    with (tmp_path / "log.txt").open("w", encoding="cp1252") as log:
        print(results, *results, file=log)
    assert "at eta = -30 dB: passed" in (tmp_path / "log.txt").read_text("cp1252")
    assert "η = −30 dB" in ib.certify(weights)._repr_html_()


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", r"\uc548"), ("utf-8", "안")])
def test_other_letters_are_escaped_only_where_the_stream_lacks_them(encoding, shown):
    class Named(Summarised):
        def _summary(self):
            return "Γ", {"Name": "안"}

    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as stream:
        print(Named(), flush=True)
        assert stream.buffer.getvalue().decode(encoding).split() == ["Gamma", "Name", shown]
