"""The scale of far fields: from a solver's unit to realised gain, checked by integration."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import constants

from isacbeam import _checks
from isacbeam._checks import Real
from isacbeam.extras.hardware.faults import FileError, doubt
from isacbeam.extras.hardware.formats.block import LARGEST, Block, Reading
from isacbeam.extras.hardware.interpolation import WIDEST_STEP_DEG, unit_vectors

# Powers agree within this factor, 1.5 dB. A real export was 0.5 dB out, and the least of the usual
# slips, RMS for peak, is 3 dB.
_AGREE = 2**0.5
_WHOLE_SPHERE = 0.95  # a sum over coarse steps falls a little short of 4π
_WEAKEST_FIELD = 0.1  # of the strongest port's. Mismatch alone seldom costs 20 dB
# N ports that are driven together have about N times one's power and directivity. A file is taken
# for them if its directivity passes the median port's by the first factor and its power does by
# the second, or if its directivity alone does by the third. A real port's directivity reached 1.6.
_SHARPER, _STRONGER, _FAR_SHARPER = 1.7, 1.7, 2.2
_ENOUGH_SAMPLES = 12  # to show a beam


def scale_to_gain(reading: Reading, incident_power_w: ArrayLike | None) -> bool:
    """Scale each port's field to the root of its realised gain. Return whether that is known."""
    blocks, quantity = reading.blocks, reading.blocks[0].quantity
    if other := {block.quantity for block in blocks} - {quantity}:
        raise FileError(f"some files hold the {quantity}, and some the {other.pop()}")
    powers = np.array([block.power_w or 0 for block in blocks])
    if incident_power_w is not None:
        powers = _checks.one_or_each("incident_power_w", incident_power_w, len(blocks), "ports")
        if (powers <= 0).any() or quantity != "field":
            raise ValueError(
                "incident_power_w must be positive, and suits only a field, not a gain"
            )
    if powers.any() and powers.min() < 1 / LARGEST:
        raise FileError("only some files state their incident power: give incident_power_w")
    known = quantity == "realised gain" or bool(powers.all())
    if powers.all():
        for block, power in zip(blocks, powers, strict=True):
            block.field = block.field * np.sqrt(2 * np.pi / (constants.mu_0 * constants.c * power))
        sent = " to ".join(f"{power:g}" for power in sorted({powers.min(), powers.max()}))
        reading.notes.append(f"The field is scaled to realised gain, for {sent} W into each port.")
    elif quantity == "field":
        reading.assumptions.append("Every port was driven with the same power and phase.")
    elif not known and len(blocks) > 1:
        doubt(
            "realised-gain",
            f"The files hold the {quantity}, which hides that some ports lose more power than "
            "others. Export the realised gain or the E-field.",
        )
    if _holds_whole_array(reading):
        return False  # that explains whatever the checks below would find
    levels = np.array([np.linalg.norm(block.field) for block in blocks])
    if levels.min() < _WEAKEST_FIELD * levels.max():
        doubt(
            "weak-port",
            f"Port {reading.ports[levels.argmin()]} radiates over 20 dB less than port "
            f"{reading.ports[levels.argmax()]}. Check that their files share a unit and an "
            "excitation, and give incident_power_w for each. If a port is dead, set ports.",
        )
    return known and _conserves_power(reading, powers)


def _holds_whole_array(reading: Reading) -> bool:
    """Warn of a port whose field has a beam and a power that one element does not give."""
    blocks = reading.blocks
    if len(blocks) < 2 or len(blocks[0].field) < _ENOUGH_SAMPLES:
        return False
    shares = _shares_of_sphere(blocks[0])
    densities = (np.sum(abs(block.field) ** 2, axis=1) for block in blocks)
    weights = shares if shares.any() else None
    peaks, powers = np.transpose([(d.max(), np.average(d, weights=weights)) for d in densities])
    if not powers.all():
        return False
    stronger, sharper = (v / np.median(v) for v in (powers, peaks / powers))
    suspect = (sharper > _FAR_SHARPER) | ((sharper > _SHARPER) & (stronger > _STRONGER))
    for n in np.flatnonzero(suspect):
        where = f", in {blocks[n].file}," if blocks[n].file else ""
        doubt(
            "whole-array",
            f"Port {reading.ports[n]}{where} seems to hold "
            f"the whole array's field: it has {stronger[n]:.1f} times the power of a typical port, "
            f"and {sharper[n]:.1f} times the directivity. Export that port again with only it "
            "driven. If the file is no port's, take it out of the export.",
        )
    return bool(suspect.any())


def _conserves_power(reading: Reading, powers: Real) -> bool:
    """Hold each port's mean gain to its efficiency. Mend a unit that all ports share."""
    blocks, shares = reading.blocks, _shares_of_sphere(reading.blocks[0])
    found = np.array([shares @ np.sum(abs(block.field) ** 2, axis=1) for block in blocks])
    radiated = np.array([block.radiated_w or 0 for block in blocks])
    if radiated.min() > 1 / LARGEST and found.all() and shares.sum() > _WHOLE_SPHERE:
        ratios = found * powers / radiated
        if ratios.max() > _AGREE * ratios.min():
            doubt(
                "radiated-power",
                "The fields do not carry the radiated powers that their files state: port "
                f"{reading.ports[ratios.argmax()]} has {ratios.max() / ratios.min():.3g} times too "
                f"much against port {reading.ports[ratios.argmin()]}. Export all in one unit.",
            )
            return False
        if not 1 / _AGREE < (ratio := ratios.mean()) < _AGREE:
            for block in blocks:
                block.field = block.field / np.sqrt(ratio)
            found /= ratio
            reading.assumptions.append(
                "The files' radiated powers are right. The fields disagree with them, and are "
                f"scaled by {-10 * np.log10(ratio):+.1f} dB to match."
            )
    if found.max() > _AGREE:
        doubt(
            "excess-gain",
            f"Port {reading.ports[found.argmax()]} radiates {found.max():.3g} times the power that "
            "it is sent, so its gain is not known. Check the field's unit and incident_power_w.",
        )
    return bool(found.max() <= _AGREE)


def _shares_of_sphere(block: Block) -> Real:
    """Return each sample's solid angle over 4π. They are zero for a cut, which has none."""
    shares = abs(np.sin(np.deg2rad(block.angles_deg[:, 0]))) / (4 * np.pi)
    for angles in block.angles_deg.T:
        axis, place = np.unique(angles, return_inverse=True)
        if not block.spherical or len(axis) < 2 or np.diff(axis).max() > WIDEST_STEP_DEG:
            return np.zeros(len(shares))
        shares *= np.deg2rad(np.gradient(axis))[place]
    toward = unit_vectors(*block.angles_deg.T, spherical=True).round(9) + 0.0
    _, row, repeats = np.unique(toward, axis=0, return_inverse=True, return_counts=True)
    return shares / repeats[row]
