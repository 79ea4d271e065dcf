"""Echoes of point targets: detection, the angle's estimate, and its Cramér–Rao bound."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chndtr

from isacbeam import _checks
from isacbeam._checks import Complex, Real
from isacbeam.design.results import Beamformers, Signal
from isacbeam.evaluation.metrics import scenario_for, true_coupling
from isacbeam.extras.radar.crb import Target, angle_information, as_targets, check_target, fisher
from isacbeam.extras.radar.link import BYTES_PER_SAMPLE, gaussian, transmit
from isacbeam.scenario import Scenario


def angle_crb(
    signal: Signal,
    target: Target,
    *,
    mismatch: ArrayLike | None = None,
    scenario: Scenario | None = None,
) -> Real | float:
    """Return the Cramér–Rao bound on a lone target's azimuth, in rad².

        1 / (2 L snr [tr(ȦᴴȦR) − |tr(ȦᴴAR)|² / tr(AᴴAR)]),  where A = b aᴴ and Ȧ = dA/dθ

    It holds for an unbiased receiver that knows the true array Z̄ + Δ and what was sent, but not
    α (F. Liu et al., 2022). It is infinite if the echo says nothing about the angle. The other
    arguments are those of `beampattern`.
    """
    scenario = scenario_for(signal, scenario)
    check_target(target, scenario)
    true = true_coupling(scenario, mismatch)
    with np.errstate(divide="ignore"):
        return 1 / fisher(signal.covariance, *angle_information(target, true))[0]


def detection_probability(
    signal: Signal,
    target: Target,
    *,
    false_alarm: float = 1e-6,
    coupling: ArrayLike | None = None,
    mismatch: ArrayLike | None = None,
    scenario: Scenario | None = None,
) -> Real | float:
    """Return in closed form how often `Echoes.detect` finds a steady target (Swerling 0).

        P_d = 1 − F(−2 ln P_fa), for the noncentral χ² distribution F with 2 degrees of freedom

    Its noncentrality is 2 L snr ‖b‖² aᴴRa, less what a wrong `coupling` loses. It takes the
    block's sample covariance to be R. The other arguments are those of `Echoes.detect` and
    `beampattern`.
    """
    scenario = scenario_for(signal, scenario)
    check_target(target, scenario)
    a, b = target.responses(true_coupling(scenario, mismatch))
    a_model, b_model = target.responses(_assumed(scenario, coupling))
    lit = signal.covariance @ a_model
    gain = np.abs(np.vecdot(b_model, b) * np.vecdot(a, lit)) ** 2
    noise = np.vdot(b_model, b_model).real * np.vdot(a_model, lit).real
    noncentrality = 2 * target.snr * target.samples * gain / (noise if noise > 0 else np.inf)
    # Detection is certain long before the cap, and the series fails far beyond it.
    return 1 - chndtr(2 * _threshold(false_alarm), 2, np.minimum(noncentrality, 1e5))


@dataclass(frozen=True, eq=False, repr=False)
class Echoes:
    """Blocks that a radar sent and received, with a receiver that seeks one target in them.

    The receiver knows what was sent. Both of its methods use the matched filter

        T(θ) = |bᴴ Y Xᴴ a|² / (‖b‖² ‖Xᴴ a‖²),

    which is the log-likelihood ratio at the best α. It forms a and b from their argument
    `coupling`: by default the scenario's Z̄, and `np.eye(N)` to ignore the coupling. Their
    argument `target` gives the direction and the receiving array: by default the first target's.

    Attributes:
        scenario: The array, without the mismatch.
        targets: What reflected the signal.
        sent: (trials, N, L) X.
        received: (trials, receivers, L) Y, in units that give the noise unit power.
    """

    scenario: Scenario
    targets: tuple[Target, ...]
    sent: Complex
    received: Complex

    def detect(
        self,
        target: Target | None = None,
        *,
        false_alarm: float = 1e-6,
        coupling: ArrayLike | None = None,
    ) -> np.ndarray:
        """Return (trials,) decisions, T > −ln P_fa. Noise alone passes at that rate exactly."""
        target = self._sought(target)
        a, b = target.responses(_assumed(self.scenario, coupling))
        lit, heard = a.conj() @ self.sent, b.conj() @ self.received
        noise = np.vdot(b, b).real * np.vecdot(lit, lit).real
        return np.abs(np.vecdot(lit, heard)) ** 2 > _threshold(false_alarm) * noise

    def estimate_angle_deg(
        self,
        target: Target | None = None,
        *,
        search_deg: tuple[float, float] = (-90, 90),
        coupling: ArrayLike | None = None,
    ) -> Real:
        """Return the (trials,) azimuths that maximise T: a lone target's ML estimate."""
        target, model = self._sought(target), _assumed(self.scenario, coupling)
        low, high = _checks.array("search_deg", search_deg, (2,))
        if not -90 <= low < high <= 90:
            raise ValueError(f"search_deg must be (from, to) within ±90, got {search_deg}")
        adjoint = self.sent.conj().swapaxes(1, 2)
        cross, gram = (self.received @ adjoint).swapaxes(1, 2), (self.sent @ adjoint).swapaxes(1, 2)

        def statistic(angles: Real) -> Real:
            a, b = target.responses(model, angles)
            noise = np.vecdot(b, b).real * np.vecdot(a, a @ gram).real
            return np.abs(np.vecdot(b, a @ cross)) ** 2 / np.where(noise > 0, noise, np.inf)

        # Sixteen points across the two-way main lobe, and then ever finer around the best one.
        aperture = 1 + np.ptp(target.positions[:, 0]) + np.ptp(target.receivers[:, 0])
        grid = np.linspace(low, high, 2 + int(8 * aperture * np.deg2rad(high - low)))
        parts = np.array_split(grid, 1 + len(grid) // 16)  # which bounds the memory
        best = grid[np.hstack([statistic(part) for part in parts]).argmax(axis=1)]
        for step in (grid[1] - grid[0]) / 2 ** np.arange(1, 21):
            near = np.clip(best[:, None] + [0, -step, step], low, high)
            best = near[np.arange(len(near)), statistic(near).argmax(axis=1)]
        return best

    def _sought(self, target: Target | None) -> Target:
        target = self.targets[0] if target is None else target
        check_target(target, self.scenario)
        if _block(target) != self.received.shape[1:]:
            raise ValueError("target must have the receivers and samples of these echoes")
        return target

    def __repr__(self) -> str:
        return "<Echoes: {} trials, {} receivers, {} samples>".format(*self.received.shape)


def simulate_echoes(
    weights: Beamformers,
    targets: Target | Sequence[Target],
    *,
    trials: int = 1000,
    order: int = 4,
    mismatch: ArrayLike | None = None,
    scenario: Scenario | None = None,
    seed: int = 0,
) -> Echoes:
    """Send blocks X as `simulate_link` does, and receive Y = Σ α b aᴴ X + noise.

    Each trial has new symbols, waveforms, noise and phases of α. The targets share one receiver.
    `mismatch` is one Δ, or a stack with one for each trial. It acts on the way back too, unless
    the receiver is a separate array. The other arguments are those of `simulate_link`.

    Returns:
        `Echoes`, whose methods detect a target and estimate its angle.

    Example:
        >>> design = ib.compensated_design(ib.paper_scenario(elements=4), 3)
        >>> target = ib.Target(ib.antenna.linear_array(4), angle_deg=10, snr_db=20)
        >>> echoes = ib.simulate_echoes(ib.beamformers(design), target, trials=2)
        >>> print(echoes.estimate_angle_deg().round())
        [10. 10.]
    """
    scenario, found = scenario_for(weights, scenario), as_targets(targets)
    for target in found:
        check_target(target, scenario)
        if _block(target) != _block(found[0]):
            raise ValueError("targets must have the same receivers and samples")
    true = true_coupling(scenario, mismatch)
    trials, (receivers, length) = _checks.count("trials", trials), _block(found[0])
    if true.ndim == 3 and len(true) != trials:
        raise ValueError(f"mismatch holds {len(true)} matrices, but trials is {trials}")
    block = max(length, scenario.elements) * (scenario.elements + receivers)
    _checks.fits(f"trials={trials} with samples={length}", BYTES_PER_SAMPLE * trials * block)
    rng = np.random.default_rng([_checks.count("seed", seed, 0), 3])
    _, sent = transmit(weights, order, trials, length, rng)
    received = gaussian(rng, trials, receivers, length)
    for target in found:
        a, b = target.responses(true)
        echo = np.sqrt(target.snr) * np.exp(2j * np.pi * rng.random((trials, 1)))
        received += (echo * b)[..., None] * (a.conj()[..., None, :] @ sent)
    return Echoes(scenario, found, sent, received)


def _block(target: Target) -> tuple[int, int]:
    return len(target.receivers), target.samples


def _assumed(scenario: Scenario, coupling: ArrayLike | None) -> Complex:
    given = scenario.coupling if coupling is None else coupling
    return _checks.array("coupling", given, scenario.coupling.shape, complex)


def _threshold(false_alarm: float) -> float:
    if not 0 < _checks.number("false_alarm", false_alarm) < 1:
        raise ValueError(f"false_alarm must lie between 0 and 1, got {false_alarm:g}")
    return -np.log(false_alarm)
