"""Array geometry, element models and coupling matrices. Lengths are in wavelengths."""

from isacbeam.antenna.coupling import (
    coupling_model,
    current_coupling,
    normalise_coupling,
    open_circuit_impedance,
    voltage_coupling,
)
from isacbeam.antenna.datasheet import (
    channels_from_measurement,
    link_noise_power,
    reachable_level_db,
    tolerance_error_db,
)
from isacbeam.antenna.dipole import dipole_impedance
from isacbeam.antenna.embedded import EmbeddedPatterns, coupling_from_patterns
from isacbeam.antenna.evidence import ErrorEstimate, estimate_error
from isacbeam.antenna.far_fields import patterns_from_fields, read_embedded_patterns
from isacbeam.antenna.geometry import direction_grid, linear_array, planar_array, steering_vectors
from isacbeam.antenna.patch import patch_admittance, slot_admittance, slot_conductance
from isacbeam.antenna.touchstone import (
    coupling_from_scattering,
    coupling_from_touchstone,
    scattering_from_touchstone,
)

__all__ = [
    "EmbeddedPatterns",
    "ErrorEstimate",
    "channels_from_measurement",
    "coupling_from_patterns",
    "coupling_from_scattering",
    "coupling_from_touchstone",
    "coupling_model",
    "current_coupling",
    "dipole_impedance",
    "direction_grid",
    "estimate_error",
    "linear_array",
    "link_noise_power",
    "normalise_coupling",
    "open_circuit_impedance",
    "patch_admittance",
    "patterns_from_fields",
    "planar_array",
    "reachable_level_db",
    "read_embedded_patterns",
    "scattering_from_touchstone",
    "slot_admittance",
    "slot_conductance",
    "steering_vectors",
    "tolerance_error_db",
    "voltage_coupling",
]
