"""The one component of a far field that the users' antennas receive."""

import numpy as np

from isacbeam import _checks
from isacbeam._checks import Complex
from isacbeam.extras.hardware.faults import FileError, doubt
from isacbeam.extras.hardware.formats.block import Reading
from isacbeam.extras.hardware.formats.text import some

# The conjugate of each unit vector, on Ludwig's x and y; the last two are on θ and φ.
_VECTORS = {
    "x": (1, 0),
    "y": (0, 1),
    "rhcp": (0.5**0.5, 1j * 0.5**0.5),
    "lhcp": (0.5**0.5, -1j * 0.5**0.5),
    "theta": (1, 0),
    "phi": (0, 1),
}
# A linearly polarised port puts far more than this in one component, and a circular one half.
_LINEAR_SHARE = 0.7


def polarise(reading: Reading, given: str | float | None) -> tuple[Complex, str | float | None]:
    """Return one (M, N) component of the field, and its name. The blocks are used up."""
    blocks = reading.blocks
    if blocks[0].field.shape[1] == 1:
        if given is not None:
            raise FileError("the table holds one component, so no polarisation can be chosen")
        name = "the Copol" if blocks[0].spherical else "the table's"
        reading.assumptions.append(f"The users receive {name} polarisation.")
        return np.column_stack([blocks.pop(0).field for _ in reading.ports]), None
    if only := blocks[0].only:
        if given not in (None, only):
            raise FileError(f"the table holds only {only}, so no other polarisation can be chosen")
        reading.assumptions.append(f"The users receive the table's polarisation: {only}.")
        given = only

    theta, phi = np.deg2rad(blocks[0].angles_deg).T
    area = np.abs(np.sin(theta)) + 1e-9
    front = np.cos(theta) >= 0.5 - 1e-9  # within 60° of broadside
    weight = area * front if front.any() else area
    if given not in ("theta", "phi"):
        cos, sin = np.cos(phi), np.sin(phi)
        for block in blocks:
            along, across = block.field.T
            block.field = np.column_stack([along * cos - across * sin, along * sin + across * cos])
    powers = np.array([weight @ np.abs(block.field) ** 2 for block in blocks])
    overall = np.sum([area @ np.abs(block.field) ** 2 for block in blocks]) / area.sum()
    chosen = "xy"[powers.sum(axis=0).argmax()] if given is None else given
    if isinstance(chosen, str):
        _checks.choice("polarisation", chosen, tuple(_VECTORS))
        vector, name = np.array(_VECTORS[chosen]), chosen
    else:
        slant = np.deg2rad(_checks.number("polarisation", chosen))
        vector, name = np.array([np.cos(slant), np.sin(slant)]), f"{np.rad2deg(slant):g}° from x"
    field = np.empty((len(theta), len(blocks)), complex)
    for column in field.T:
        column[:] = blocks.pop(0).field @ vector
    taken, whole = np.array([weight @ np.abs(c) ** 2 for c in field.T]), powers.sum(axis=1)
    share = f"{taken.sum() / max(whole.sum(), 1e-300):.0%} of the power near broadside"
    reading.notes.append(
        f"The polarisation is {name}. It holds {'an unknown share of the power' if only else share}"
        "; the rest is left out of every result."
    )
    if given is None:
        reading.assumptions.append(f"The users receive the stronger polarisation: {name}.")
        if (weak := taken < _LINEAR_SHARE * whole).any():
            doubt(
                "polarisation",
                f"The {name} component holds under {_LINEAR_SHARE:.0%} of the power of ports "
                f"{some(np.array(reading.ports)[weak])}. Set polarisation to the users', such as "
                "rhcp or a slant of 45. Of a dual-polarised array, set ports to those of one kind.",
            )
        if powers.sum() / weight.sum() < overall / 2:
            doubt(
                "broadside",
                "The array radiates little toward +z, from which all angles are counted. Export it "
                "with broadside along +z, or set polarisation to take it as it stands.",
            )
    return field, chosen
