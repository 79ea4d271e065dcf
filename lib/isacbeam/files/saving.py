"""One file for a design, its scenario, its weights and their certificate.

The file is a NumPy .npz archive of plain arrays, named "part.field" after the dataclasses.
"absent" lists the fields that are None. Nothing is pickled.
"""

import io
import os
import zipfile
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from isacbeam._atomic import replacing
from isacbeam.design import recovery
from isacbeam.design.results import Beamformers, Design
from isacbeam.evaluation.certificate import Certificate, certify
from isacbeam.scenario import Scenario

FORMAT = "isacbeam design"
VERSION = 1
# A design for 64 elements and 1,000 angles takes 2 MB.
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

    If anything fails, a file already at `path` is left as it was.

    Args:
        path: The file's name, used as given. It usually ends in .npz.
        design: Any design.
        beamformers: Weights for the same scenario. By default, `beamformers(design)`.
        certificate: `certify(beamformers)` at any targets and bound. By default, at the design's.
    """
    if not isinstance(design, Design):
        raise TypeError(f"design must be a Design, got {type(design).__name__}")
    setting = design.scenario
    added = (
        design.constraints or None,
        design.criterion,
        setting.angle_weights,
        setting.channel_error_db,
    )
    if setting.power_limit != "equal" or any(item is not None for item in added):
        raise ValueError("format version 1 holds only the paper's problems")
    beams = recovery.beamformers(design) if beamformers is None else beamformers
    if not isinstance(beams, Beamformers):
        raise TypeError(f"beamformers must be Beamformers, got {type(beams).__name__}")
    theirs = _values(beams.scenario)
    if not all(np.array_equal(own, theirs[name]) for name, own in _values(design.scenario).items()):
        raise ValueError("beamformers belong to another scenario than design")
    if certificate is None:
        certificate = certify(beams, sinr_db=design.sinr_db, error_db=design.error_db)
    else:
        _check_certificate(certificate, beams)

    parts = {
        "scenario": design.scenario,
        "design": design,
        "beamformers": beams,
        "certificate": certificate,
    }
    values = {
        f"{part}.{name}": value
        for part, content in parts.items()
        for name, value in _values(content).items()
    }
    absent = np.array([name for name, value in values.items() if value is None], dtype=str)
    values |= {"format": FORMAT, "version": VERSION, "absent": absent}
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, value in values.items():
            if value is not None:
                with archive.open(f"{name}.npy", "w") as member:
                    np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)
    return SavedDesign(design, beams, certificate)


def load_design(path: str | os.PathLike[str]) -> SavedDesign:
    """Return exactly what `save_design` wrote. Nothing is solved again, and nothing is unpickled.

    Raises:
        ValueError: The file is damaged, is not a design file, or has a newer format.
    """
    with Path(path).expanduser().open("rb") as file:
        try:
            values = _read(file)
        except Exception as error:  # damage surfaces as a dozen types from zipfile and NumPy
            raise ValueError(f"{path}: not a design file, or a damaged one ({error})") from None
    if str(values.get("format")) != FORMAT:
        raise ValueError(f"{path}: this archive was not written by save_design")
    if str(values.get("version")) != str(VERSION):
        raise ValueError(
            f"{path}: the file has format version {values.get('version')}, and this isacbeam "
            f"reads version {VERSION}; upgrade isacbeam"
        )
    try:
        values |= dict.fromkeys(values["absent"])
        scenario = Scenario(**_arguments(values, "scenario", Scenario))
        return SavedDesign(
            Design(scenario, **_arguments(values, "design", Design)),
            Beamformers(scenario, **_arguments(values, "beamformers", Beamformers)),
            Certificate(**_arguments(values, "certificate", Certificate)),
        )
    except KeyError as error:
        raise ValueError(f"{path}: the file is damaged: it lacks {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: the file is damaged: {error}") from None


def _check_certificate(certificate: Certificate, beams: Beamformers) -> None:
    """Refuse to file a guarantee beside weights that it does not describe."""
    if not isinstance(certificate, Certificate):
        raise TypeError(f"certificate must be a Certificate, got {type(certificate).__name__}")
    shapes = len(certificate.sinr_db), len(certificate.pattern_upper)
    if shapes == (beams.scenario.users, len(beams.scenario.desired)):
        fresh = certify(beams, sinr_db=certificate.sinr_db, error_db=certificate.error_db)
        gap = np.abs(fresh.pattern_upper - certificate.pattern_upper).max()
        if gap <= 1e-9 * fresh.pattern_upper.max() and np.allclose(
            fresh.worst_sinr_db, certificate.worst_sinr_db, rtol=0, atol=1e-6
        ):
            return
    raise ValueError(
        "certificate does not describe these weights: pass certify(beamformers), or leave it out"
    )


def _names(kind: Any) -> list[str]:
    later = "power_limit angle_weights channel_error_db constraints criterion constraint_margin_db"
    names = [field.name for field in fields(kind) if field.name not in ["scenario", *later.split()]]
    kind = kind if isinstance(kind, type) else type(kind)
    extra = {Design: ["bound", "mse_mismatch"], Beamformers: ["mse_mismatch"]}.get(kind, [])
    return [name for name in names if name not in extra]


def _values(content: Any) -> dict[str, Any]:
    return {name: getattr(content, name) for name in _names(content)}


def _arguments(values: dict[str, Any], part: str, kind: type) -> dict[str, Any]:
    return {name: values[f"{part}.{name}"] for name in _names(kind)}


def _read(file: io.BufferedReader) -> dict[str, Any]:
    values = {}
    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_BYTES / 2**30:g} GiB")
        for name in archive.namelist():
            # Read whole, so that its checksum is tested before any of it is believed.
            array = np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
            values[name.removesuffix(".npy")] = array if array.ndim else array.item()
    return values
