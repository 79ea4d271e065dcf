"""From the figures of a datasheet, or from measured channels, to the arguments of a design."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import Boltzmann, speed_of_light

from isacbeam import _checks, _linalg
from isacbeam._checks import Complex, Real
from isacbeam.antenna.coupling import as_square


def link_noise_power(
    *,
    frequency_hz: float,
    distance_m: ArrayLike,
    bandwidth_hz: float,
    noise_figure_db: ArrayLike,
    element_gain_db: float = 0,
    user_gain_db: ArrayLike = 0,
    loss_db: ArrayLike = 0,
) -> float | Real:
    """Return `noise_power` in watts, for channels that are steering vectors without path loss.

    It is the receiver's noise k T B F, at T = 290 K, over the path gain of Friis's equation,
    G_element G_user (λ / 4πd)² / L. Give `total_power` and `desired` in watts too.

    Args:
        frequency_hz: The carrier.
        distance_m: To the user, in the far field. Like the user's other figures, it may be a
            list with one entry for each user, and the result is then (K,).
        bandwidth_hz: The user's noise bandwidth.
        noise_figure_db: F, of the user's receiver.
        element_gain_db: One element's realised gain in dBi, where its pattern is 1.
        user_gain_db: The gain of the user's antenna in dBi.
        loss_db: L, everything beyond free space: cables, walls, polarisation, a fading margin.

    Example:
        >>> noise = ib.antenna.link_noise_power(
        ...     frequency_hz=3.5e9, distance_m=100, bandwidth_hz=20e6, noise_figure_db=7
        ... )
        >>> f"{noise:.1e} W"
        '8.6e-05 W'
    """
    wavelength_m = speed_of_light / _checks.positive("frequency_hz", frequency_hz)
    given = {
        "distance_m": distance_m,
        "noise_figure_db": noise_figure_db,
        "user_gain_db": user_gain_db,
        "loss_db": loss_db,
    }
    each = {name: _checks.array(name, value).squeeze() for name, value in given.items()}
    users = max(value.size for value in each.values())
    distance, figure, gain, loss = (_checks.one_or_each(*item, users) for item in each.items())
    if (distance < wavelength_m).any():
        raise ValueError(
            f"distance_m must exceed the wavelength, {wavelength_m:.3g} m. Is frequency_hz in Hz?"
        )
    if (figure < 0).any() or (loss < 0).any():
        raise ValueError("noise_figure_db and loss_db must not be negative: 3 dB is a loss of half")
    net_db = figure + loss - gain - _checks.number("element_gain_db", element_gain_db)
    thermal = Boltzmann * 290 * _checks.positive("bandwidth_hz", bandwidth_hz)
    noise = thermal * (4 * np.pi * distance / wavelength_m) ** 2 * 10 ** (net_db / 10)
    return noise if users > 1 else float(noise[0])


def tolerance_error_db(*, gain_db: float, phase_deg: float, coupling: ArrayLike) -> float:
    """Return the `error_db` that covers transmit chains within ±`gain_db` and ±`phase_deg`.

    The chains multiply the coupled response by a diagonal matrix that lies within
    δ = |10^(g/20) exp(jφ) − 1| of I, so ε = δ ‖Z̄‖₂. To allow for an error of the coupling
    model as well, add (1 + δ) times its ε.

    Args:
        gain_db: g, the largest error of one chain's gain. This is a limit, not an RMS value.
        phase_deg: φ, the largest error of one chain's phase.
        coupling: (N, N) Z̄, as given to `Scenario`. With embedded patterns it is the identity.

    Example:
        >>> round(ib.antenna.tolerance_error_db(gain_db=0.5, phase_deg=5, coupling=[[1]]), 1)
        -19.4
    """
    gain, phase = _checks.number("gain_db", gain_db), _checks.number("phase_deg", phase_deg)
    if not (0 <= gain <= 100 and 0 <= phase <= 180):
        raise ValueError(
            f"gain_db must be from 0 to 100 and phase_deg from 0 to 180, got {gain:g} and {phase:g}"
        )
    spread = abs(10 ** (gain / 20) * np.exp(1j * np.deg2rad(phase)) - 1)
    error = spread * _linalg.spectral_norm(as_square("coupling", coupling))
    return float(20 * np.log10(error)) if error else -np.inf


def reachable_level_db(
    steering: ArrayLike, *, coupling: ArrayLike | None = None, total_power: float = 1.0
) -> float:
    """Return a level in dB that the array can hold in all these directions at once, with no users.

    It is the weakest direction's level under weights that were found, with equal power on every
    element, so it can be reached under each power limit. It is usually within 0.5 dB of the
    highest such level. Users take their power from it: pass the radar's share as `total_power`.

    Args:
        steering: (M, N), the uncoupled rows of the directions inside the beams.
        coupling: (N, N) as given to `Scenario`. The identity by default.
        total_power: The power for these beams. The result suits `desired_pattern`'s `level_db`.

    Example:
        >>> broadside = ib.antenna.steering_vectors(ib.antenna.linear_array(8), [0])
        >>> round(ib.antenna.reachable_level_db(broadside), 1)  # the array's gain of 8
        9.0
    """
    rows = np.atleast_2d(_checks.array("steering", steering, dtype=complex))
    if rows.ndim != 2 or rows.size == 0 or not rows.any(axis=1).all():
        raise ValueError("steering must hold a row for each direction in the beams, none of zeros")
    elements, power = rows.shape[1], _checks.positive("total_power", total_power)
    if coupling is not None:
        rows = rows @ _checks.array("coupling", coupling, (elements, elements), complex).T
    # The weighted Gerchberg–Saxton iteration: send back what each direction receives, favour the
    # weak directions, and restore each element's power.
    rows, peak = rows / np.abs(rows).max(), np.abs(rows).max()
    weights, favour = np.eye(elements, dtype=complex), np.ones(len(rows))
    mixed, best = np.zeros(len(rows)), 0.0
    for _ in range(200):
        field = rows.conj() @ weights
        level = np.maximum(np.vecdot(field, field).real, 1e-30)
        mixed += (level - mixed) / 20  # a mixture of covariances is one too, and is steadier
        best = max(best, level.min(), mixed.min())
        favour *= (level.min() / level) ** 0.2
        favour /= favour.max()
        weights = rows.T @ (field * favour[:, None])
        weights /= np.maximum(np.linalg.norm(weights, axis=1, keepdims=True), 1e-150)
    return float(10 * np.log10(best * power / elements) + 20 * np.log10(peak))


def channels_from_measurement(measured: ArrayLike, coupling: ArrayLike) -> Complex:
    """Return the (K, N) `channels` for `Scenario`, from the H of a measurement y = H x.

    H holds the coupling already, and `Scenario` applies both the coupling and a conjugate. So
    this undoes the two: h_k = Z̄⁻¹ H[k]*. H holds the path loss too, so `noise_power` is then the
    receiver's own noise.

    **H has one row for each user.** Much MATLAB code has a column for each, with y = Hᴴ x: pass
    `H.conj().T` then. With as many users as elements no check can tell the two apart, and the
    wrong one gives a design that passes its certificate and serves nobody.

    Args:
        measured: (K, N) H. One user's channel may be a vector, a row or a column.
        coupling: (N, N) Z̄, as given to `Scenario`.

    Example:
        >>> ib.antenna.channels_from_measurement([[2 + 4j, 2j]], [[2, 0], [0, 2]]).imag.tolist()
        [[-2.0, -1.0]]
    """
    matrix = as_square("coupling", coupling)
    rows = np.atleast_2d(_checks.array("measured", measured, dtype=complex).squeeze())
    if rows.shape[1:] != (len(matrix),):
        raise ValueError(
            f"measured must have a row for each user and a column for each of the {len(matrix)} "
            f"elements, as in y = H x; got shape {np.shape(measured)}. For y = Hᴴ x, with a "
            "column for each user, pass H.conj().T"
        )
    if _linalg.is_singular(matrix):
        raise ValueError("coupling is singular, so it cannot be taken out of measured channels")
    return np.linalg.solve(matrix, rows.conj().T).T.astype(complex)
