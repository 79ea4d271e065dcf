"""A failure of NumPy's eigh or svd on a finite matrix never costs the user a design."""

from dataclasses import replace

import numpy as np
import pytest

import isacbeam as ib


@pytest.fixture(autouse=True)
def numpy_fails(monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("did not converge")

    # Inside NumPy too, where norm, pinv, lstsq and matrix_rank look for them.
    for module in np.linalg, np.linalg._linalg:
        for name in "eigh", "eigvalsh", "svd", "lstsq":
            monkeypatch.setattr(module, name, fail)


@pytest.mark.parametrize("solver", ["structured", "direct"])
def test_from_a_scenario_to_the_saved_file(tmp_path, solver):
    scenario = ib.paper_scenario(elements=4, angles=9)
    design = ib.robust_design(scenario, 3, -30, solver=solver)
    weights = ib.beamformers(design)
    ib.save_design(tmp_path / "design.npz", design, beamformers=weights)
    assert ib.load_design(tmp_path / "design.npz").certificate.passed
    assert weights.cost < 0.01
    assert ib.monte_carlo(weights, mismatch_db=-30, draws=3, seed=24).tail_sinr_db > 3
    assert ib.simulate_link(weights, symbols=2000).sinr_db.min() > 2.5


@pytest.mark.parametrize("method", ["eigenvector", "penalty"])
def test_the_other_ways_to_weights(method):
    design = ib.robust_design(ib.paper_scenario(elements=3, angles=5, users=1), 3, -30)
    assert ib.certify(ib.beamformers(design, method=method)).passed


def test_a_design_beyond_the_paper():
    scenario = replace(ib.paper_scenario(elements=4, angles=9), power_limit="total")
    ceiling = ib.Ceiling(scenario.steering[6], 0.5)
    design = ib.minimax_design(scenario, 0, -30, constraints=[ceiling], tolerance=0.1)
    assert ib.certify(ib.beamformers(design)).passed
