"""The error bound ε from evidence: a measurement, several units, or a band of frequencies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks, _linalg
from isacbeam._checks import Complex, Real
from isacbeam.antenna.coupling import as_square
from isacbeam.errors import warn
from isacbeam.extras.hardware.embedded import RANK_CUTOFF
from isacbeam.extras.hardware.interpolation import least_squares

# A model this near the best fit is that fit: −80 dB, which allows for a matrix saved as text.
_SAME_FIT = 1e-4
# A fit of N elements to M directions absorbs N / M of the error's power, so half of it at 2N.
_DIRECTIONS_PER_ELEMENT = 2


@dataclass(frozen=True, eq=False)
class ErrorEstimate:
    """How far U measurements lie from a model, as `estimate_error` finds it.

    Attributes:
        model: (N, N), the coupling matrix to design on.
        errors_db: (U,) the residual of each measurement, 20 log₁₀ ε.
        gains: (U,) complex, the common factor g that was divided out of each measurement.
        fitted: Whether the model is the mean of these measurements, or the least-squares fit to
            one. The bound then flatters it. A fit to more directions than these is not noticed.
    """

    model: Complex
    errors_db: Real
    gains: Complex
    fitted: bool = False

    @property
    def error_db(self) -> float:
        """The smallest bound that covers every measurement, to pass to `robust_design`."""
        return float(self.errors_db.max())


def estimate_error(
    measured: ArrayLike,
    *,
    model: ArrayLike | None = None,
    steering: ArrayLike | None = None,
    remove_gain: bool = True,
) -> ErrorEstimate:
    """Return the residual between a coupling model Z̄ and measurements of the real array.

    From coupling matrices C it is ε = ‖C / g − Z̄‖₂, which covers every channel. From responses
    r_m it is ε = max_m ‖r_m / g − Z̄ a_m‖ / ‖a_m‖, which includes what no matrix can explain,
    but covers only a line of sight in those directions.

    **The common factor g** is one complex number for each measurement. |g| gives the measurement
    the model's Frobenius norm, and its phase brings the two closest in that norm. No power
    depends on the phase. The gain multiplies every received power by |g|², so the guarantee
    holds for a noise power of σ² |g|²: if |g| is a real loss and not just a unit, design with
    `noise_power` divided by the smallest |g|², or pass `remove_gain=False`.

    One g serves all of a measurement's directions. A phase that a range adds to each direction
    changes no SINR, but counts as error here.

    The result covers what was measured, and no more. Against a model fixed beforehand, one more
    unit from the same batch exceeds the largest of U residuals with probability 1 / (U + 1).
    A model fitted to the same measurements looks better than it is: the result then says
    `fitted`, and with fewer than two directions for each element it warns.

    Args:
        measured: One (N, N) coupling matrix, or (U, N, N) for several units or frequencies.
            With `steering`: (M, N) or (U, M, N) responses, as `EmbeddedPatterns.response` gives.
        model: (N, N), as given to `Scenario`. By default, the mean of several matrices once their
            common factors are removed, with the first one's scale.
        steering: (M, N) uncoupled a_m for the responses' directions, element pattern included,
            or (U, M, N) if it differs between measurements.
        remove_gain: False removes the phase alone, for measurements on the model's own scale.

    Returns:
        An `ErrorEstimate`, whose `error_db` and `model` go into the design.

    Example:
        >>> measured = np.diag(np.exp([0.1j, -0.1j]))  # each chain is 0.1 rad out
        >>> round(ib.antenna.estimate_error(measured, model=np.eye(2)).error_db, 1)
        -20.0
    """
    stack = _checks.array("measured", measured, dtype=complex)
    if stack.ndim not in (2, 3) or stack.size == 0:
        raise ValueError(f"measured must be a matrix or a list of them, got shape {stack.shape}")
    stack = stack.reshape(-1, *stack.shape[-2:])
    if not stack.any(axis=(1, 2)).all():
        raise ValueError("measured holds a matrix of zeros")
    if steering is None and stack.shape[1] != stack.shape[2]:
        raise ValueError(f"measured has shape {stack.shape[1:]}: responses need steering as well")
    fitted = model is None
    if model is None:
        if steering is not None or len(stack) < 2:
            raise ValueError("model is required, unless measured holds several coupling matrices")
        model = np.mean(stack / _gains(stack, stack[0], remove_gain), axis=0)
    centre = as_square("model", model)
    if len(centre) != stack.shape[2]:
        raise ValueError(f"model has {len(centre)} elements, and measured {stack.shape[2]}")

    if steering is None:
        gains = _gains(stack, centre, remove_gain)
        errors = np.array([_linalg.spectral_norm(miss) for miss in stack / gains - centre])
    else:
        ideal = _checks.array("steering", steering, dtype=complex)
        if ideal.shape not in (stack.shape, stack.shape[1:]):
            raise ValueError(f"steering must have shape {stack.shape[1:]}, got {ideal.shape}")
        if not ideal.any(axis=-1).all():
            raise ValueError("steering is zero in some direction, where no ε can hold: omit it")
        predicted = ideal @ centre.T
        gains = _gains(stack, predicted, remove_gain)
        misses = np.linalg.norm(stack / gains - predicted, axis=-1)
        errors = np.max(misses / np.linalg.norm(ideal, axis=-1), axis=1)
        fitted = _check_fit(stack, np.broadcast_to(ideal, stack.shape), centre)
    with np.errstate(divide="ignore"):  # a perfect model has −inf dB, which the designs accept
        return ErrorEstimate(centre, 20 * np.log10(errors), gains.ravel(), fitted)


def _check_fit(measured: Complex, steering: Complex, model: Complex) -> bool:
    """Return whether the model is the best fit to a measurement. Warn if little could test it."""
    spare, fitted = 0, False
    for responses, ideal in zip(measured, steering, strict=True):
        solution, strengths = least_squares(ideal, responses, RANK_CUTOFF)
        best, predicted = ideal @ solution, ideal @ model.T
        along = abs(np.vdot(best, predicted)) / np.linalg.norm(predicted)  # whatever its scale
        is_fit = bool(along**2 > (1 - _SAME_FIT**2) * np.linalg.norm(best) ** 2)
        spare += len(ideal) - is_fit * len(strengths)
        fitted |= is_fit
    directions = measured.shape[0] * measured.shape[1]
    if _DIRECTIONS_PER_ELEMENT * (directions - spare) > directions:
        warn(
            f"The model is the best fit to these same {directions} directions, and only {spare} "
            "are left to test it, so the bound is too small. Estimate it on directions that the "
            f"fit did not see, or measure at least {_DIRECTIONS_PER_ELEMENT * len(model)}."
        )
    return fitted


def _gains(stack: Complex, reference: Complex, remove_gain: bool) -> Complex:
    """Return the (U, 1, 1) factors g for which stack / g lies closest to the reference."""
    size = np.linalg.norm(reference, axis=(-2, -1), keepdims=True)
    if not size.all():
        raise ValueError("model predicts no field at all")
    phase = np.exp(1j * np.angle(np.sum(reference.conj() * stack, axis=(1, 2), keepdims=True)))
    if not remove_gain:
        return phase
    return phase * np.linalg.norm(stack, axis=(1, 2), keepdims=True) / size
