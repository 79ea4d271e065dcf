"""One setting of the lab, its scenario, and the lines of Python that reproduce its design."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

import isacbeam as ib
from isacbeam import antenna

TOLERANCE = 0.01
"""The proven gap at which each design stops. The library's 0.3% takes longer, and the extra steps
go into the proof and hardly into the weights."""


@dataclass(frozen=True)
class Setting:
    """The library's own argument names, with the paper's values. The address uses the same."""

    elements: int = 16
    user_angles_deg: tuple[float, ...] = (-45, 40)
    beams: tuple[float, ...] = (-20, 20)
    sinr_db: float = 10
    error_db: float = -30
    mismatch_db: float = -12
    coupling: str = "patch"
    rician_factor: float = 1
    level_db: float = 5
    seed: int = 0

    def scenario(self) -> ib.Scenario:
        """Return the paper's scenario, with this setting's changes."""
        scenario = ib.paper_scenario(
            elements=self.elements,
            user_angles_deg=self.user_angles_deg,
            coupling=_coupling(self.elements, self.coupling),
            rician_factor=self.rician_factor,
            seed=self.seed,
        )
        assert scenario.angles_deg is not None
        desired = ib.desired_pattern(scenario.angles_deg, [self.beams], level_db=self.level_db)
        return replace(scenario, desired=desired)

    def program(self) -> str:
        """Return a program that gives the robust weights with the installed library."""
        lines = [
            "import isacbeam as ib",
            "",
            "scenario = ib.paper_scenario(",
            f'    elements={self.elements}, coupling="{self.coupling}",',
            f"    user_angles_deg={list(self.user_angles_deg)},",
            f"    rician_factor={self.rician_factor}, seed={self.seed},",
            ")",
        ]
        if (self.beams, self.level_db) != (Setting.beams, Setting.level_db):
            lines.insert(0, "from dataclasses import replace")
            lines += [
                "desired = ib.desired_pattern(",
                f"    scenario.angles_deg, [{self.beams}], level_db={self.level_db}",
                ")",
                "scenario = replace(scenario, desired=desired)",
            ]
        lines += [
            "design = ib.robust_design(",
            f"    scenario, sinr_db={self.sinr_db}, error_db={self.error_db},",
            f'    solver="direct", tolerance={TOLERANCE},',
            ")",
            "weights = ib.beamformers(design)",
            "print(ib.certify(weights))",
            'ib.export_weights("weights.csv", weights)',
        ]
        return "\n".join(lines)


@cache
def _coupling(elements: int, model: str) -> NDArray[np.complex128]:
    return antenna.coupling_model(elements, model=model)
