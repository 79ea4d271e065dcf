"""What a study was asked for, in words, and which of its parameters made no difference."""

import numpy as np
from numpy.typing import ArrayLike

from isacbeam.extras.hardware.formats.text import hertz
from isacbeam.report.study import Study

_SHARES = {
    "equal": "each port sends an equal share",
    "element": "each port sends at most an equal share",
    "total": "the ports share it freely",
}


def asked_for(study: Study) -> list[str]:
    """Return a line for each part of the request, with the defaults marked."""
    given, array = study.parameters, study.array

    def stated(name: str, text: str) -> str:
        return text if name in study.stated else f"{text} (default)"

    def each(name: str, unit: str = "") -> str:
        return stated(name, _listed(getattr(given, name), unit))

    files = given.far_fields if study.fields else given.touchstone_file
    source = f"{len(files)} files" if isinstance(files, list) else files
    lines = [f"Array: {len(array.ports)} ports at {hertz(array.frequency_hz)}, from {source}"]
    if len(given.user_angles_deg):
        lines += [
            f"Users' azimuths: {each('user_angles_deg', '°')}",
            f"Users' elevations: {each('user_elevations_deg', '°')}",
            f"SINR targets: {each('sinr_db', ' dB')}",
            f"Noise power over path gain: {each('noise_power')}",
        ]
    else:
        lines.append("Users: none")
    level = _listed(study.beam_levels_db.round(2), " dB")
    if given.beam_level_db is None:
        level += " (default: what the array can reach, without users)"
    band = hertz(given.bandwidth_hz) if given.bandwidth_hz else "the carrier alone"
    lines += [
        f"Total power: {each('total_power')}; {stated('power_limit', _SHARES[given.power_limit])}",
        f"Beams: {stated('beams_deg', '; '.join(map(extent, study.beams_deg)))}",
        f"Beams' level: {level}",
        f"Level outside the beams: {each('floor_db', ' dB')}",
        f"Band: {stated('bandwidth_hz', band)}",
        f"Error bound: {each('error_db', ' dB')}",
    ]
    if given.max_reflection_db is not None:
        lines.append(f"Most power back into a port: {given.max_reflection_db:g} dB of its share")
    if study.doubts.accepted:
        lines.append(f"Accepted warnings about the files: {', '.join(study.doubts.accepted)}")
    return lines


def extent(beam: np.ndarray) -> str:
    """Return where a beam lies."""
    spans = zip(("azimuth", "elevation"), beam.reshape(-1, 2), strict=False)
    return ", ".join(f"{name} {start:g}° to {end:g}°" for name, (start, end) in spans)


def without_effect(study: Study) -> list[str]:
    """Return a sentence for each parameter that was stated, and changed nothing."""
    given, fields = study.parameters, study.fields
    model = "element", "element_exponent"
    grid = "rows", "numbering", "first_corner"
    users = "user_elevations_deg", "sinr_db", "noise_power"
    causes = [
        (not fields, ("polarisation", "phase_origin", "incident_power_w"), "without far_fields"),
        (not study.scattering, (*model, "waves"), "without S-parameters"),
        (not study.network, model, "on far fields, which need no model of the elements"),
        (
            fields and fields.is_indexed,
            ("spacing_mm", "positions_mm", *grid),
            "here: the index gives the positions",
        ),
        (given.spacing_mm is None, grid, "without spacing_mm"),
        (given.rows == 1, ("numbering",), "on a single row"),
        (not len(given.user_angles_deg), users, "without users"),
        (not study.doubts.accepted, ("trust_fields",), "here: no warning would stop the run"),
    ]
    found: dict[str, str] = {}
    for applies, names, cause in causes:
        for name in names:
            if applies and name in study.stated:
                found.setdefault(name, f"{name} has no effect {cause}.")
    lines = list(found.values())
    two_steps = given.spacing_mm is not None and given.spacing_mm.size == 2
    if two_steps and given.rows == 1 and "spacing_mm" not in found:
        lines.append("spacing_mm has a second step, which has no effect on a single row.")
    if study.beams_deg.shape[1] == 4 and not study.is_planar:
        lines.append("beams_deg has elevations, which have no effect on a row or a single cut.")
    if idle := [name for name in given.accept or () if name not in study.doubts.accepted]:
        lines.append(f"accept has no effect for {', '.join(idle)}: no such warning stops the run.")
    return lines


def _listed(values: ArrayLike, unit: str) -> str:
    return ", ".join(f"{value + 0:.10g}{unit}" for value in np.ravel(values))
