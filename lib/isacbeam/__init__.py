"""Robust beamforming for integrated sensing and communications under mutual coupling."""

from isacbeam import antenna
from isacbeam.antenna import coupling_from_touchstone
from isacbeam.design.constraints import Ceiling, Constraint, Eavesdropper, Floor
from isacbeam.design.crb import CrbObjective, Target
from isacbeam.design.designs import (
    agnostic_design,
    compensated_design,
    is_feasible,
    max_sinr_db,
    robust_design,
    uncompensated_design,
)
from isacbeam.design.liu import LiuObjective
from isacbeam.design.minimax import minimax_design
from isacbeam.design.objectives import ConvexObjective, LeastPowerObjective
from isacbeam.design.recovery import beamformers
from isacbeam.design.results import Beamformers, Design
from isacbeam.errors import DesignWarning, InfeasibleError, NumericalError, RecoveryError
from isacbeam.evaluation.certificate import Certificate, certify
from isacbeam.evaluation.draws import first_feasible_seed
from isacbeam.evaluation.link import Link, simulate_link
from isacbeam.evaluation.metrics import (
    MonteCarlo,
    beampattern,
    matching_mse,
    monte_carlo,
    random_mismatches,
    sinr_db,
)
from isacbeam.evaluation.radar import Echoes, angle_crb, detection_probability, simulate_echoes
from isacbeam.evaluation.sweeps import Outcome, grid, sweep
from isacbeam.files.export import export_weights
from isacbeam.files.saving import SavedDesign, load_design, save_design
from isacbeam.scenario import Scenario, desired_pattern, paper_scenario, rician_channels
from isacbeam.worst_case import min_on_ball

__all__ = [
    "Beamformers",
    "Ceiling",
    "Certificate",
    "Constraint",
    "ConvexObjective",
    "CrbObjective",
    "Design",
    "DesignWarning",
    "Eavesdropper",
    "Echoes",
    "Floor",
    "InfeasibleError",
    "LeastPowerObjective",
    "Link",
    "LiuObjective",
    "MonteCarlo",
    "NumericalError",
    "Outcome",
    "RecoveryError",
    "SavedDesign",
    "Scenario",
    "Target",
    "agnostic_design",
    "angle_crb",
    "antenna",
    "beamformers",
    "beampattern",
    "certify",
    "compensated_design",
    "coupling_from_touchstone",
    "desired_pattern",
    "detection_probability",
    "export_weights",
    "first_feasible_seed",
    "grid",
    "is_feasible",
    "load_design",
    "matching_mse",
    "max_sinr_db",
    "min_on_ball",
    "minimax_design",
    "monte_carlo",
    "paper_scenario",
    "random_mismatches",
    "rician_channels",
    "robust_design",
    "save_design",
    "simulate_echoes",
    "simulate_link",
    "sinr_db",
    "sweep",
    "uncompensated_design",
]
