"""One file for a design, its scenario, its weights and their certificate.

The file is a NumPy .npz archive of plain arrays, named "part.field" after the dataclasses. See
`records` for what is nested. Nothing is pickled.
"""

import os
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from isacbeam import _checks
from isacbeam.design import recovery
from isacbeam.design.results import Beamformers, Design
from isacbeam.evaluation.certificate import Certificate, certify
from isacbeam.extras.files import records
from isacbeam.extras.files.atomic import replacing
from isacbeam.scenario import Scenario

FORMAT = "isacbeam design"
VERSION = 4
SINCE_VERSION_2 = {
    "scenario.power_limit": "equal",
    "scenario.angle_weights": None,
    "scenario.channel_error_db": None,
    "design.bound": None,
    "design.constraints": None,
    "design.criterion": None,
    "design.mse_mismatch": None,
    "beamformers.constraints": (),
    "beamformers.mse_mismatch": None,
    "certificate.power_limit": "equal",
    "certificate.constraints": (),
    "certificate.constraint_margin_db": np.zeros(0),
}
"""What a file of version 1 implies."""
SINCE_VERSION_3 = {"beamformers.matches_pattern": True, "certificate.matches_pattern": True}
"""What one of version 2 does. Version 3 also has more objectives, and may have no pattern."""
SINCE_VERSION_4 = {
    "design.iterations": None,
    "design.stopped": "",
    "design.edited": False,
    "certificate.scale": 1.0,
}
"""What one of version 3 does, besides that which `_implied_by_version_3` works out."""
OLD_FLOOR, OLD_NULL_FLOOR, OLD_NOTHING_SENT = 1e-9, 1e-15, 1e-30
"""The matching error that counted as none before version 4: a share of the desired pattern's mean
square or, where that is zero, of the power squared. Under the last share, no power was sent."""
# A design for 256 elements, 1,000 angles and 4 users takes 17 MB.
MAX_BYTES = 2**30


@dataclass(frozen=True, eq=False)
class SavedDesign:
    """What a design file holds. The scenario is `design.scenario`.

    Attributes:
        design: The optimal covariances.
        beamformers: The weights to transmit.
        certificate: The worst cases of those weights.
    """

    design: Design
    beamformers: Beamformers
    certificate: Certificate


def save_design(
    path: str | os.PathLike[str],
    design: Design,
    *,
    beamformers: Beamformers | None = None,
    certificate: Certificate | None = None,
) -> SavedDesign:
    """Write a design with its scenario, weights and certificate, and return what was written.

    Constraints and the library's objectives are kept. The code of a `ConvexObjective` is not, but
    its value, bound and weights are. If anything fails, a file already at `path` is left as it was.

    Args:
        path: The file's name, used as given. It usually ends in .npz.
        design: Any design.
        beamformers: Weights for the same scenario. By default, `beamformers(design)`.
        certificate: `certify(beamformers)` at any targets and bound, with all the design's
            constraints. By default, at the design's targets and bound.

    Example:
        >>> design = ib.robust_design(ib.paper_scenario(elements=4), 3, -30)
        >>> saved = ib.save_design("design.npz", design)
        >>> ib.load_design("design.npz").certificate.passed
        True
    """
    _checks.instance("design", design, Design)
    beams = recovery.beamformers(design) if beamformers is None else beamformers
    _checks.instance("beamformers", beams, Beamformers)
    if not _same(design.scenario, beams.scenario):
        raise ValueError("beamformers belong to another scenario than design")
    rules = design.constraints or beams.constraints
    if certificate is None:
        certificate = certify(
            beams, sinr_db=design.sinr_db, error_db=design.error_db, constraints=rules
        )
    else:
        _check_certificate(certificate, beams)
        if not all(any(_same(rule, seen) for seen in certificate.constraints) for rule in rules):
            raise ValueError("certificate leaves out a constraint of the design")

    parts = {
        "scenario": design.scenario,
        "design": design,
        "beamformers": beams,
        "certificate": certificate,
    }
    values: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    for part, content in parts.items():
        values |= records.flatten(content, part)
    arrays = records.packed(values)
    if sum(array.nbytes + 256 for array in arrays.values()) > MAX_BYTES:
        raise ValueError(f"design takes over {MAX_BYTES / 2**30:g} GiB, and could not be loaded")
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    return SavedDesign(design, beams, certificate)


def load_design(path: str | os.PathLike[str]) -> SavedDesign:
    """Return the `SavedDesign` that `save_design` wrote. Nothing is solved again or unpickled.

    Raises:
        ValueError: The file is damaged, is not a design file, or has a newer format.
    """
    with Path(path).expanduser().open("rb") as file:
        try:
            values = records.read(file, MAX_BYTES)
        except records.DamagedError as error:
            raise ValueError(f"{path}: not a design file, or a damaged one ({error})") from None
    if str(values.get("format")) != FORMAT:
        raise ValueError(f"{path}: this archive was not written by save_design")
    version = str(values.get("version"))
    if version not in map(str, range(1, VERSION + 1)):
        raise ValueError(
            f"{path}: the file has format version {version}, and this isacbeam reads up to "
            f"version {VERSION}; upgrade isacbeam"
        )
    if version in ("1", "2", "3"):
        values = SINCE_VERSION_4 | values
    if version in ("1", "2"):
        values = SINCE_VERSION_3 | values
    if version == "1":
        values = SINCE_VERSION_2 | values
        if str(values.get("design.solver")) == "structured":  # any other may be built by hand
            values["design.constraints"] = ()
    try:
        scenario = records.build(Scenario, values, "scenario")
        if version in ("1", "2", "3"):
            values = _implied_by_version_3(values, scenario) | values
        return SavedDesign(
            records.build(Design, values, "design", scenario=scenario),
            records.build(Beamformers, values, "beamformers", scenario=scenario),
            records.build(Certificate, values, "certificate"),
        )
    except records.DamagedError as error:
        raise ValueError(f"{path}: the file is damaged: {error}") from error


def _implied_by_version_3(values: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """Return the weights' scale, and the floors with which an older file shows its own gaps."""
    design = records.build(Design, values, "design", scenario=scenario, floor=0.0)
    floor = 0.0
    if design.matches_pattern:
        sent = float(design.covariance.trace().real)
        null = max(OLD_NULL_FLOOR * sent**2, (OLD_NOTHING_SENT * scenario.total_power) ** 2)
        floor = OLD_FLOOR * float(scenario.angle_shares @ scenario.desired**2) or null
    own = str(values.get("beamformers.method")) == "given"
    scale = 1.0 if own else design.scale
    return {"design.floor": floor, "beamformers.floor": floor, "beamformers.scale": scale}


def _check_certificate(certificate: Certificate, beams: Beamformers) -> None:
    """Refuse to file a guarantee beside weights that it does not describe."""
    _checks.instance("certificate", certificate, Certificate)
    shapes = len(certificate.sinr_db), len(certificate.pattern_upper)
    if shapes == (beams.scenario.users, len(beams.scenario.steering)):
        targets, rules = certificate.sinr_db, certificate.constraints
        fresh = certify(beams, sinr_db=targets, error_db=certificate.error_db, constraints=rules)
        gap = np.abs(fresh.pattern_upper - certificate.pattern_upper).max(initial=0)
        close = (
            np.allclose(getattr(fresh, name), getattr(certificate, name), rtol=0, atol=1e-6)
            for name in ("worst_sinr_db", "constraint_margin_db", "element_power")
        )
        if (
            gap <= 1e-9 * fresh.pattern_upper.max(initial=0)
            and all(close)
            and fresh.passed == certificate.passed
        ):
            return
    raise ValueError(
        "certificate does not describe these weights: pass certify(beamformers), or leave it out"
    )


def _same(first: Any, second: Any) -> bool:
    ours, theirs = records.flatten(first, ""), records.flatten(second, "")
    return all(np.array_equal(value, theirs[name]) for name, value in ours.items())
