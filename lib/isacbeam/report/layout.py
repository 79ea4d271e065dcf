"""The layout that a user states, and what S-parameters say against it."""

import numpy as np
from scipy.constants import speed_of_light
from scipy.spatial.distance import cdist, pdist

from isacbeam import antenna
from isacbeam._checks import Complex, Real
from isacbeam.extras.hardware.faults import doubt
from isacbeam.report.parameters import Parameters, require

_SPACINGS = 0.05, 10  # wavelengths: outside these, the unit is likelier wrong than the array odd
_ONE_ELEMENT = 0.2  # wavelengths: closer ports may be two polarisations of one element
# A port this many times as far as the nearest coupled at least 10 dB less in four real arrays. In
# wrong layouts of them, one coupled more. Below −40 dB, that may be a measurement's noise.
_FAR, _STRONGER, _NOISE = 2.5, 10 ** (3 / 20), 10 ** (-40 / 20)


def wavelength_mm(frequency_hz: float) -> float:
    """Return the wavelength in free space."""
    return 1e3 * speed_of_light / frequency_hz


def stated_mm(given: Parameters, count: int) -> Real:
    """Return the (N, 2) positions that the parameters give."""
    if given.positions_mm is not None:
        shape = np.shape(given.positions_mm)
        require(shape == (count, 2), f"positions_mm must be {count} × 2 numbers, got {shape}")
        return given.positions_mm
    if given.spacing_mm is None:
        raise ValueError("give the geometry as spacing_mm (with rows) or as positions_mm")
    require(
        given.rows >= 1 and given.rows % 1 == 0 and count % given.rows == 0,
        f"rows is {given.rows:g}, which does not divide the {count} ports into equal rows",
    )
    rows = int(given.rows)
    order = {"numbering": given.numbering, "first_corner": given.first_corner}
    return antenna.planar_array(rows, count // rows, spacing=given.spacing_mm, **order)


def describe(given: Parameters) -> str:
    """Return the layout as an assumption."""
    how = "stand where positions_mm says"
    if given.positions_mm is None:
        how = f"count along the {given.numbering}, from the corner {given.first_corner}"
    return f"The ports {how}. Our checks may not notice a mirrored or transposed layout."


def check_spacing(positions: Real, *, may_coincide: bool) -> None:
    """Refuse positions in another unit. The ports of a dual-polarised element do coincide."""
    gaps = pdist(positions)
    closest = gaps[gaps > 0].min(initial=np.inf) if may_coincide else gaps.min()
    require(
        _SPACINGS[0] <= closest <= _SPACINGS[1],
        f"the closest elements are {closest:.2g} wavelengths apart. "
        "Is spacing_mm or positions_mm in millimetres?",
    )


def check_coupling(positions: Real, scattering: Complex, ports: tuple[int, ...]) -> None:
    """Warn if a port couples more strongly to a far element than to one of its nearest."""
    apart = cdist(positions, positions)
    same = apart < _ONE_ELEMENT
    for port, distances, row, own in zip(ports, apart, abs(scattering), same, strict=True):
        levels = (same * np.where(own, 0, row)).max(axis=1)  # to each element's stronger port
        nearest = distances[~own].min(initial=np.inf)
        near = np.where(~own & (distances < 1.01 * nearest), levels, np.inf)
        far = np.where(distances > _FAR * nearest, levels, 0)
        if far.max() > max(_STRONGER * near.min(), _NOISE):
            doubt(
                "layout",
                f"The S-parameters contradict the layout: port {port} couples more strongly to the "
                f"distant port {ports[far.argmax()]} than to its neighbour, port "
                f"{ports[near.argmin()]}. Check the order of the ports, and set rows, numbering or "
                "positions_mm to match.",
            )
            return
