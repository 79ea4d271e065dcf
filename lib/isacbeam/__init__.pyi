# The public names, for editors, for mypy, and for `_lazy`, which imports each on first use.

from isacbeam import antenna as antenna, display as display, report as report
from isacbeam.design.constraints import (
    Ceiling as Ceiling,
    Constraint as Constraint,
    Eavesdropper as Eavesdropper,
    Floor as Floor,
)
from isacbeam.design.designs import (
    agnostic_design as agnostic_design,
    compensated_design as compensated_design,
    robust_design as robust_design,
    uncompensated_design as uncompensated_design,
)
from isacbeam.design.limits import is_feasible as is_feasible, max_sinr_db as max_sinr_db
from isacbeam.design.objective import Objective as Objective
from isacbeam.design.recovery import beamformers as beamformers
from isacbeam.design.results import Beamformers as Beamformers, Design as Design
from isacbeam.errors import (
    DesignWarning as DesignWarning,
    InfeasibleError as InfeasibleError,
    NumericalError as NumericalError,
    RecoveryError as RecoveryError,
)
from isacbeam.evaluation.certificate import Certificate as Certificate, certify as certify
from isacbeam.evaluation.metrics import (
    MonteCarlo as MonteCarlo,
    beampattern as beampattern,
    matching_mse as matching_mse,
    monte_carlo as monte_carlo,
    random_mismatches as random_mismatches,
    sinr_db as sinr_db,
)
from isacbeam.evaluation.paper_seed import first_feasible_seed as first_feasible_seed
from isacbeam.extras.files.export import export_weights as export_weights
from isacbeam.extras.files.saving import (
    SavedDesign as SavedDesign,
    load_design as load_design,
    save_design as save_design,
)
from isacbeam.extras.hardware.scattering import coupling_from_touchstone as coupling_from_touchstone
from isacbeam.extras.objectives.convex import ConvexObjective as ConvexObjective
from isacbeam.extras.objectives.liu import LiuObjective as LiuObjective
from isacbeam.extras.objectives.minimax import minimax_design as minimax_design
from isacbeam.extras.objectives.power import (
    LeastPowerObjective as LeastPowerObjective,
    TargetPowerObjective as TargetPowerObjective,
    TransmitPowerObjective as TransmitPowerObjective,
)
from isacbeam.extras.radar.crb import CrbObjective as CrbObjective, Target as Target
from isacbeam.extras.radar.echoes import (
    Echoes as Echoes,
    angle_crb as angle_crb,
    detection_probability as detection_probability,
    simulate_echoes as simulate_echoes,
)
from isacbeam.extras.radar.link import Link as Link, simulate_link as simulate_link
from isacbeam.extras.sweeps import Outcome as Outcome, grid as grid, sweep as sweep
from isacbeam.scenario import (
    Scenario as Scenario,
    desired_pattern as desired_pattern,
    paper_scenario as paper_scenario,
    rician_channels as rician_channels,
)
from isacbeam.worst_case import min_on_ball as min_on_ball
