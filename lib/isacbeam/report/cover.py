"""Design over a band: cover it with balls, refine them if need be, and say why nothing fits."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from isacbeam._checks import Real
from isacbeam.design.constraints import Ceiling, Constraint
from isacbeam.design.designs import robust_design
from isacbeam.design.limits import is_feasible, max_sinr_db
from isacbeam.design.results import Design
from isacbeam.errors import InfeasibleError, NumericalError
from isacbeam.extras.hardware.formats.text import hertz
from isacbeam.report.arrays import Scattering
from isacbeam.report.band import Track, norm
from isacbeam.report.parameters import Parameters
from isacbeam.scenario import Scenario

# The most balls along a band. More leave less slack but take longer, so few are tried first.
_BALLS = 9, 33, 129
# How far below a refused target the highest SINR is sought, and how finely.
_SEARCHED_DB, _SEARCH_STEP_DB = 48, 0.1
_LEAST_REFLECTION = 1e-6  # a ball's radius is relative, so its centre must not be zero


@dataclass
class Cover:
    """A study's scenario at the carrier, and the paths of its users and ports in the band."""

    parameters: Parameters
    radar: Scenario
    users: list[Track]
    scattering: Scattering | None
    interpolation_db: Real
    samples: int  # the most frequencies on any path

    def design(
        self, scenario: Scenario, rules: list[Constraint], tolerance: float | None
    ) -> Design:
        """Return the design under the coarsest cover that has one, given the first `pose`."""
        given = self.parameters
        solve = partial(
            robust_design, sinr_db=given.sinr_db, error_db=given.error_db, tolerance=tolerance
        )
        if not rules and scenario.channel_error_db is None:
            try:
                return solve(scenario)
            except InfeasibleError as error:
                advised = f"{error} {self._cures(error.max_sinr_db)}"
                raise InfeasibleError(advised, error.max_sinr_db) from None
        counts = sorted({min(balls, self.samples) for balls in _BALLS})
        for balls in counts:
            scenario, rules, band_db = self.pose(balls)
            feasible = _feasible(scenario, given.sinr_db, given.error_db, rules)
            if feasible is not False:
                try:
                    return solve(scenario, constraints=rules)
                except (InfeasibleError, NumericalError):
                    if feasible:  # then the solver is at fault, and not the cover
                        raise
            if balls == counts[0] and self._is_impossible():  # no finer cover could help
                raise self._refusal("No design holds {asked}.", counts[-1])
        most_db = self.interpolation_db.max(initial=-np.inf)
        levels = {"interpolation between directions": most_db, "the band's steps": band_db}
        named = [f"{level:.0f} dB for {what}" for what, level in levels.items() if level > -np.inf]
        raise self._refusal(
            "We found no design that holds {asked}, but one may exist. To be safe, we added to "
            f"error_db an error of {' and '.join(named) or 'almost nothing'}. Files with finer "
            "steps or less noise would need a smaller addition.",
            counts[-1],
        )

    def _refusal(self, finding: str, balls: int) -> InfeasibleError:
        """Put what was asked for in place of {asked} in `finding`, and add what to change."""
        given = self.parameters
        asked = "these SINR targets"
        if given.bandwidth_hz:
            asked += f" across {hertz(given.bandwidth_hz)}"
        if given.max_reflection_db is not None:
            asked += " with so little reflection"
        limit = self._highest_sinr_db(balls)
        reach = f" As it stands, the highest SINR is {limit:.1f} dB." if limit > -np.inf else ""
        return InfeasibleError(f"{finding.format(asked=asked)}{reach} {self._cures(limit)}", limit)

    def _cures(self, highest_db: float) -> str:
        """Name the parameters that could make a design possible."""
        given = self.parameters
        helps = {
            "sinr_db": highest_db > -np.inf,
            "bandwidth_hz": given.bandwidth_hz,
            "error_db": True,
        }
        lower = " or ".join(name for name, does in helps.items() if does)
        other = "" if given.max_reflection_db is None else ", or raise max_reflection_db"
        return f"Lower {lower}{other}."

    def _highest_sinr_db(self, balls: int) -> float:
        """Bisect on the common target: the band's constraints change with it."""
        given = self.parameters

        def holds(steps: int) -> bool:
            targets = np.full(len(given.sinr_db), steps * _SEARCH_STEP_DB)
            scenario, rules, _ = self.pose(balls, sinr_db=targets)
            return bool(_feasible(scenario, targets, given.error_db, rules))

        at_carrier, _, _ = self.pose(1, bare=True)
        ceiling = max_sinr_db(at_carrier, error_db=given.error_db)
        if not np.isfinite(ceiling):
            return -np.inf
        high = int(np.ceil(min(ceiling, given.sinr_db.max()) / _SEARCH_STEP_DB))
        low = high - round(_SEARCHED_DB / _SEARCH_STEP_DB)
        if not holds(low):
            return -np.inf
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if holds(middle) else (low, middle)
        return round(low * _SEARCH_STEP_DB, 1)

    def _is_impossible(self) -> bool:
        """Whether it is proven that no design holds even on a few samples, with no allowance."""
        scenario, rules, _ = self.pose(bare=True)
        # A ball's radius follows its uncoupled row, and here it must not pass the true radius.
        ratios = [(t.sizes / norm(t.uncoupled(self.radar.coupling))).min() for t in self.users]
        error_db = self.parameters.error_db + 20 * np.log10(min([1, *ratios]))
        return _feasible(scenario, self.parameters.sinr_db, error_db, rules) is False

    def pose(
        self, balls: int = _BALLS[0], *, bare: bool = False, sinr_db: Real | None = None
    ) -> tuple[Scenario, list[Constraint], float]:
        """Return the carrier's scenario, the other balls, and the most allowed for the band."""
        given, coupling = self.parameters, self.radar.coupling
        bound = 10 ** (given.error_db / 20)
        covers = [user.cover(balls, bound, coupling, bare=bare) for user in self.users]
        extra_db = np.array([user.extra_db[0] for user in covers])
        scenario = replace(
            self.radar,
            channels=np.array([user.rows[0] for user in covers]),
            channel_error_db=extra_db if np.isfinite(extra_db).any() else None,
        )
        rules, factors = [], 1 + 10 ** (-(given.sinr_db if sinr_db is None else sinr_db) / 10)
        for k, user in enumerate(covers):
            if len(user.rows) > 1:
                # User k's target in each other ball: vᴴ ((1 + 1/Γ) R_k − R) v ≥ σ².
                shares = np.zeros(1 + len(covers))
                shares[0], shares[1 + k] = -1, factors[k]
                noise, levels_db = given.noise_power[k], user.extra_db[1:]
                rules.append(Constraint(user.rows[1:], noise, shares, channel_error_db=levels_db))
        if self.scattering and given.max_reflection_db is not None:
            ports = []
            for n in range(len(coupling)):
                # Port n gets back (S x)_n, so its row of S is like a direction.
                path = self.scattering.matrices[:, n].conj() + _LEAST_REFLECTION
                track = Track(path, norm(path), np.zeros(len(path)), self.scattering.carrier)
                ports.append(track.cover(balls, bound, coupling, bare=bare))
            rows = np.concatenate([port.rows for port in ports])
            levels_db = np.concatenate([port.extra_db for port in ports])
            power = given.total_power / len(ports) * 10 ** (given.max_reflection_db / 10)
            rules.append(Ceiling(rows, power, channel_error_db=levels_db))
        return scenario, rules, max((user.band_db.max() for user in covers), default=-np.inf)


def _feasible(scenario: Scenario, sinr_db: Real, error_db: float, rules: list) -> bool | None:
    try:
        return is_feasible(scenario, sinr_db, error_db=error_db, constraints=rules)
    except NumericalError:  # too close to the limit to tell
        return None
