"""A result in an engineer's units: the sections on the users, the radar and the hardware."""

import numpy as np

from isacbeam import _linalg
from isacbeam._checks import Real
from isacbeam.design.model import Model
from isacbeam.design.results import Beamformers
from isacbeam.evaluation.certificate import Certificate
from isacbeam.extras.hardware.formats.text import hertz
from isacbeam.report.radar import Pattern
from isacbeam.report.request import extent
from isacbeam.report.sections import Section
from isacbeam.report.study import Study
from isacbeam.worst_case import quadratic, sinr, to_db, worst_sinr

_FAR_UNDER_DB = 3  # half the power that was asked for
_MOST = 0.5
_NO_WAVEFORM = 1e-6  # of the power sent: a weaker column of W_s is the solver's rounding
_NEARLY_ALL = 0.99


def users(study: Study, weights: Beamformers, certificate: Certificate) -> Section:
    """Return each user's SINR, and what it takes of the power."""
    given = study.parameters
    if not weights.scenario.users:
        return Section([])
    plain = sinr(weights.covariance, weights.user_covariances, study.responses, given.noise_power)
    worst_db = _guaranteed_db(weights, certificate)
    columns = [
        ["User", *map(str, range(1, len(worst_db) + 1))],
        ["Azimuth", *(f"{angle:g}°" for angle in given.user_angles_deg)],
        ["Elevation", *(f"{angle:g}°" for angle in given.user_elevations_deg)],
        ["Target", *(f"{level:.2f} dB" for level in given.sinr_db)],
        ["Guaranteed", *(f"{level:.2f} dB" for level in worst_db)],
        ["Without error", *(f"{level:.2f} dB" for level in to_db(plain.min(axis=0)))],
        ["Share of power", *(f"{share:.1%}" for share in _users_shares(weights))],
    ]
    lines = ["Guaranteed is the lowest under any error within the bound."]
    if given.bandwidth_hz:
        lines.append(
            "Both SINRs are the lowest across the band. The certificate's is the carrier's."
        )
    return Section(lines, list(zip(*columns, strict=True)))


def radar(study: Study, pattern: Pattern) -> Section:
    """Return each beam's level and ripple, and the highest side lobe."""
    table = [["Beam", "Asked for", "Level", "Ripple", "Worst level", "Worst ripple"]]
    table += [[str(n), *map(_in_decibels, beam)] for n, beam in enumerate(pattern.beams, 1)]
    lobe_line = "There is no side lobe: the pattern has no peak outside the beams."
    if lobe := pattern.side_lobe:
        where = f"azimuth {lobe.azimuth_deg + 0:.1f}°"
        where += f", elevation {lobe.elevation_deg + 0:.1f}°" if study.is_planar else ""
        over = lobe.level_db - max(beam.level_db for beam in pattern.beams)
        lobe_line = (
            f"The highest side lobe is {lobe.level_db:.1f} dB, at {where}: {abs(over):.1f} dB "
            f"{'above' if over > 0 else 'below'} the strongest beam's level. At worst it is "
            f"{lobe.worst_level_db:.1f} dB. A lobe toward a user counts too."
        )
    scale = "0 dB is one element that sends all the power, in its strongest direction."
    if study.fields and (gain_db := study.fields.patterns.peak_gain_db) is not None:
        scale += f" That is a realised gain of {gain_db:.1f} dBi."
    meaning = (
        "A level is the mean over a beam, and its ripple is peak to trough, edges included. "
        "The worst case gives each direction its own worst error."
    )
    where = "at the carrier" + ("" if study.is_planar else " and at zero elevation")
    return Section([lobe_line, meaning, f"{scale} These figures hold {where}."], table)


def hardware(study: Study, weights: Beamformers, reflection_db: Real | None) -> Section:
    """Return what the transmitter must do: its waveforms, its accuracy, and what it gets back."""
    back = "Without S-parameters, the power that comes back into the ports is not known."
    if study.scattering:
        back = f"{returned_share(study, weights):.1%} of the power comes back into the ports"
        back += ", at the band's worst frequency." if study.parameters.bandwidth_hz else "."
    return Section(
        [_waveforms(weights), _tolerance(study), back, *worst_port(study, reflection_db)]
    )


def worst_port(study: Study, reflection_db: Real | None) -> list[str]:
    """Return a sentence on the port that gets the most power back, if that is known."""
    if study.scattering is None or reflection_db is None:
        return []
    edges = dict.fromkeys(map(hertz, study.scattering.band_hz[[0, -1]]))
    return [
        f"Port {study.array.ports[reflection_db.argmax()]} gets the most power back: "
        f"{reflection_db.max():.1f} dB relative to its share, at {' to '.join(edges)}."
    ]


def shortfalls(study: Study, weights: Beamformers, pattern: Pattern) -> list[str]:
    """Return warnings on what the certificate does not cover: weak beams, and returned power."""
    lines = []
    for n, (beam, edges) in enumerate(zip(pattern.beams, study.beams_deg, strict=True), 1):
        if (short := beam.asked_db - beam.level_db) > _FAR_UNDER_DB:
            lines.append(
                f"Beam {n} ({extent(edges)}) is {short:.1f} dB under its level: it reaches "
                f"{beam.level_db:.1f} dB of the {beam.asked_db:.1f} dB that were asked for."
            )
    if lines:
        # Least squares gives up level in a beam that is narrower than the array can make.
        cause = (
            "The design gives up level in them to keep the pattern low outside. For stronger "
            "beams and higher side lobes, widen beams_deg or raise beam_level_db."
        )
        if study.beam_levels_db.min() > study.reachable_db + _FAR_UNDER_DB:
            cause = f"The array can hold about {study.reachable_db:.1f} dB in all of them at once."
        rivals = " High SINR targets can take power from them too." * bool(weights.scenario.users)
        lines.append(f"The certificate does not cover the beams. {cause}{rivals}")
    if study.scattering and (share := returned_share(study, weights)) > _MOST:
        lines.append(
            f"{share:.0%} of the power comes back into the ports, and is not radiated. Check that "
            "the amplifiers can bear it, or match the antennas better."
        )
    return lines


def returned_share(study: Study, weights: Beamformers) -> float:
    """Return the mean of ‖S x‖² over that of ‖x‖², at the band's worst frequency."""
    covariance, matrices = weights.covariance, study.scattering.matrices if study.scattering else ()
    back = max(quadratic(covariance, S.conj()).sum() for S in matrices)
    return float(back / covariance.trace().real)


def _guaranteed_db(weights: Beamformers, certificate: Certificate) -> Real:
    """The certificate's worst SINR is the carrier's. A user's constraint holds the band's balls."""
    scenario, lowest = weights.scenario, certificate.worst_sinr_db.copy()
    model = Model(scenario, "robust", certificate.error_db)
    for rule in weights.constraints:
        for k in np.flatnonzero(rule.shares[1:]):
            centres, radii = model.balls(rule.steering, rule.channel_error_db)
            parts = np.broadcast_to(
                weights.user_covariances[k], (len(radii), *scenario.coupling.shape)
            )
            worst, _ = worst_sinr(weights.covariance, parts, centres, radii, rule.level)
            lowest[k] = min(lowest[k], to_db(worst.min()))
    return lowest


def _waveforms(weights: Beamformers) -> str:
    ports, users = weights.users.shape
    powers = _linalg.singular_values(weights.sensing) ** 2
    powers = powers[powers > _NO_WAVEFORM * weights.covariance.trace().real]
    total = users + len(powers)
    line = f"Independent waveforms: {total}, of which the users have {users} and the radar "
    line += f"{len(powers)}."
    if (fewer := 1 + np.searchsorted(powers.cumsum(), _NEARLY_ALL * powers.sum())) < len(powers):
        line += f" With only {fewer}, the radar would keep {_NEARLY_ALL:.0%} of its power."
    line += " Every port needs its own gain and phase for each waveform: a fully digital array"
    return line + (f", or a hybrid one with at least {total} chains." if total < ports else ".")


def _tolerance(study: Study) -> str:
    """Undo `tolerance_error_db`: chains within δ = |g exp(jφ) − 1| of one give ε = δ ‖Z̄‖₂."""
    spread = 10 ** (study.parameters.error_db / 20) / study.array.coupling_norm
    gain = 1 + spread / np.sqrt(2)  # half of δ² goes to the gain, and half to the phase
    together = 20 * np.log10(gain), np.degrees(2 * np.arcsin(spread / np.sqrt(8 * gain)))
    alone = 20 * np.log10(1 + spread), np.degrees(2 * np.arcsin(spread / 2))
    gain_db, phase_deg, only_db, only_deg = map(_rounded_down, (*together, *alone))
    return (
        f"The error bound allows each port's chain to be off by ±{gain_db} dB and ±{phase_deg}° "
        f"together, or by ±{only_db} dB or ±{only_deg}° alone. These are limits, not RMS values, "
        "and they leave nothing for any other error."
    )


def _users_shares(weights: Beamformers) -> Real:
    return np.sum(abs(weights.users) ** 2, axis=0) / weights.covariance.trace().real


def _rounded_down(value: float) -> str:
    """Keep two digits, and never overstate a tolerance."""
    step = 10 ** (np.floor(np.log10(value)) - 1) if value else 1
    return f"{value // step * step:.2g}"


def _in_decibels(value: float) -> str:
    return f"{value:.1f} dB" if np.isfinite(value) else "no limit"
