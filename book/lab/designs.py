"""Make the paper's three designs for one setting, and measure each with the library."""

import tempfile
import warnings
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import isacbeam as ib
from isacbeam import antenna
from isacbeam.worst_case import SINR_TOLERANCE_DB
from lab.setting import TOLERANCE, Setting

KINDS = ("robust", "compensated", "uncompensated")
DRAWS = 200
REMEMBERED_DESIGNS = 60
DRAWN_ANGLES_DEG = np.linspace(-90, 90, 241)
"""Finer than the design's own grid, so that the picture hides nothing between its angles."""
LOWEST_DB = -99.0
"""Stands for no power at all, since JSON has no infinity."""
SOLVER: dict[str, Any] = {"solver": "direct", "tolerance": TOLERANCE, "progress": False}
"""The structured solver needs BLAS, which a browser lacks."""


@dataclass
class Measured:
    """What a design's weights do on the coupled array. All levels are in decibels."""

    pattern: list[float]  # without error, over DRAWN_ANGLES_DEG
    band: list[list[float]]  # its least and greatest value within the bound
    worst_sinr: list[float]  # each user's, within the bound
    random_sinr: list[list[float]]  # each user's, in each draw
    misses: int  # the draws in which a user is under the target
    mse: float  # without error
    tail_mse: float  # the 95th percentile of the draws
    gap: float | None  # how near its own optimum the design is proven to be, as a fraction
    passed: bool


@dataclass
class Outcome:
    """One design, or the reason that there is none."""

    kind: str
    measured: Measured | None = None
    infeasible: bool = False
    max_sinr_db: float | None = None  # if infeasible, and any SINR can be had
    warnings: list[str] = field(default_factory=list)


def attempt(kind: str, setting: Setting) -> tuple[Outcome, ib.Beamformers | None]:
    """Return what became of one kind of design, and its weights if there are any."""
    # No design depends on the mismatch, and only the robust one on the bound.
    error_db = setting.error_db if kind == "robust" else 0
    outcome, weights = _design(kind, replace(setting, mismatch_db=0, error_db=error_db))
    return replace(outcome, measured=_measure(weights, setting) if weights else None), weights


@lru_cache(REMEMBERED_DESIGNS)
def _design(kind: str, setting: Setting) -> tuple[Outcome, ib.Beamformers | None]:
    scenario = setting.scenario()
    outcome, weights = Outcome(kind), None
    bound = {"error_db": setting.error_db} if kind == "robust" else {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ib.DesignWarning)
        try:
            design = getattr(ib, f"{kind}_design")(scenario, setting.sinr_db, **bound, **SOLVER)
            weights = ib.beamformers(design, progress=False)
        except ib.InfeasibleError as error:
            outcome.infeasible = True
            if np.isfinite(error.max_sinr_db):
                outcome.max_sinr_db = error.max_sinr_db
        except (ib.NumericalError, ib.RecoveryError) as error:
            outcome.warnings.append(str(error))
    outcome.warnings += [str(warning.message) for warning in caught]
    return outcome, weights


def _measure(weights: ib.Beamformers, setting: Setting) -> Measured:
    rows = antenna.steering_vectors(antenna.linear_array(setting.elements), DRAWN_ANGLES_DEG)
    # Without a desired pattern, the certificate leaves out its slow search for the worst MSE.
    fine = replace(weights.scenario, steering=rows, desired=np.zeros(0), angles_deg=None)
    certificate = ib.certify(weights, error_db=setting.error_db, scenario=fine)
    trial = ib.monte_carlo(weights, mismatch_db=setting.mismatch_db, draws=DRAWS)
    return Measured(
        pattern=decibels(ib.beampattern(weights, scenario=fine)),
        band=decibels([certificate.pattern_lower, certificate.pattern_upper]),
        worst_sinr=_rounded(certificate.worst_sinr_db),
        random_sinr=_rounded(trial.sinr_db.T),
        misses=int((trial.sinr_db < setting.sinr_db - SINR_TOLERANCE_DB).any(axis=1).sum()),
        mse=decibels(ib.matching_mse(weights)),
        tail_mse=_rounded(trial.tail_mse_db),
        gap=weights.cost if np.isfinite(weights.cost) else None,
        passed=certificate.passed,
    )


def to_take_away(weights: ib.Beamformers) -> dict[str, str]:
    """Return the certificate as it prints, and the weights as `export_weights` writes them."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "weights.csv")
        ib.export_weights(path, weights)
        return {"certificate": str(ib.certify(weights)), "csv": path.read_bytes().decode()}


def reachable_level_db(scenario: ib.Scenario) -> float:
    """Return the level that the array could hold over the sector if it had no users."""
    inside = scenario.desired == scenario.desired.max()
    return antenna.reachable_level_db(scenario.steering[inside], coupling=scenario.coupling)


def decibels(power: ArrayLike) -> Any:
    """Return levels as plain numbers or lists of them."""
    with np.errstate(divide="ignore"):
        return _rounded(10 * np.log10(np.maximum(power, 0)))


def _rounded(levels: ArrayLike) -> Any:
    return np.maximum(levels, LOWEST_DB).round(3).tolist()
