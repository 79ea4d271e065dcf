"""From an array's admittances to its coupling matrix: Y → Z_oc → Z → Z̄."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks, _linalg
from isacbeam._checks import Complex
from isacbeam.antenna.dipole import dipole_impedance
from isacbeam.antenna.geometry import as_positions, linear_array
from isacbeam.antenna.patch import LENGTH, WIDTH, patch_admittance

MODELS = ("patch", "conductance", "voltage", "dipole", "none")


def open_circuit_impedance(admittance: ArrayLike) -> Complex:
    """Return Z_oc = Y⁻¹, the (N, N) port voltages per port current, in ohms."""
    return _inverse("admittance", as_square("admittance", admittance))


def current_coupling(
    impedance: ArrayLike, *, self_impedance_ohm: complex, load_ohm: complex = 50
) -> Complex:
    """Return the paper's (8), Z = (Z_self + Z_L)(Z_oc + Z_L I)⁻¹, from `impedance` = Z_oc.

    Z maps the port currents of isolated elements to those of the array, and is proportional to
    I − S. Z_self belongs to an isolated element: for patches it is 1 / Y_self, which is not the
    diagonal of Z_oc.
    """
    matrix, load = as_square("impedance", impedance), _load(load_ohm)
    alone = _checks.array("self_impedance_ohm", self_impedance_ohm, (), complex)
    return (alone + load) * _inverse("impedance", matrix + load * np.eye(len(matrix)))


def voltage_coupling(admittance: ArrayLike, *, load_ohm: complex = 50) -> Complex:
    """Return (I + Z_L Y)⁻¹ (I + Z_L diag Y), the voltage form of the coupling matrix.

    It maps the port voltages of isolated elements to those of the array, and for like elements
    is proportional to I + S. An edge-fed patch radiates by these voltages.
    """
    matrix, load = as_square("admittance", admittance), _load(load_ohm)
    loaded = np.eye(len(matrix)) + load * matrix
    return _inverse("admittance", loaded) * loaded.diagonal()


def normalise_coupling(coupling: ArrayLike) -> Complex:
    """Return Z̄ = Z / g with g = ‖Z‖_F / √N, so that coupling keeps the average element gain."""
    matrix = as_square("coupling", coupling)
    gain = np.linalg.norm(matrix) / np.sqrt(len(matrix))
    if gain == 0:
        raise ValueError("coupling is zero, so the array would radiate nothing")
    return matrix / gain


def coupling_model(
    elements: int | ArrayLike,
    *,
    model: str = "patch",
    spacing: float = 0.5,
    load_ohm: complex = 50,
    width: float = WIDTH,
    length: float = LENGTH,
) -> Complex:
    """Return a normalised (N, N) coupling matrix for `Scenario`, which uses it as a_MC = Z̄ a.

    Two models follow the paper, which applies Z̄ as it stands:

    - "patch": the paper's equations on the complex two-slot admittances.
    - "conductance": the same on their real parts alone, as the textbook gives them.

    Two describe hardware. A physical matrix C radiates aᴴ C x = (Cᴴ a)ᴴ x, so they return Cᴴ,
    as `coupling_from_touchstone` does:

    - "voltage": the same patches radiating by their slot voltages, C ∝ I + S.
    - "dipole": half-wave dipoles radiating by their currents, C ∝ I − S.

    "none" is the identity.

    Args:
        elements: The number of elements in a uniform row, or their (N, 2) positions.
        model: One of the names above.
        spacing: The row's spacing in wavelengths. Not used with positions.
        load_ohm: Z_L, the impedance of the source behind each port.
        width: A patch's size along y, in wavelengths.
        length: A patch's resonant size along x, in wavelengths.

    Example:
        >>> print(abs(ib.antenna.coupling_model(2, model="dipole")).round(1))
        [[1.  0.2]
         [0.2 1. ]]
    """
    _checks.choice("model", model, MODELS)
    if np.isscalar(elements):
        count = _checks.count("elements", elements)
        _checks.fits(f"elements={count}", 100 * count**2)
        positions = linear_array(count, spacing=spacing)
    else:
        positions = as_positions(elements)
    if model == "none":
        return np.eye(len(positions), dtype=complex)
    if model == "dipole":
        impedance = dipole_impedance(positions)
        currents = current_coupling(
            impedance, self_impedance_ohm=impedance[0, 0], load_ohm=load_ohm
        )
        return normalise_coupling(currents.conj().T)
    admittance = patch_admittance(positions, width=width, length=length)
    if model == "voltage":
        return normalise_coupling(voltage_coupling(admittance, load_ohm=load_ohm).conj().T)
    impedance = open_circuit_impedance(admittance.real if model == "conductance" else admittance)
    return normalise_coupling(
        current_coupling(impedance, self_impedance_ohm=1 / admittance[0, 0], load_ohm=load_ohm)
    )


def as_square(name: str, value: ArrayLike) -> Complex:
    """Return a checked, complex (N, N) matrix."""
    matrix = _checks.array(name, value, (None, None), complex)
    if matrix.size == 0 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be a square matrix, got shape {matrix.shape}")
    return matrix


def _load(load_ohm: complex) -> complex:
    load = complex(_checks.array("load_ohm", load_ohm, (), complex))
    if load.real < 0:
        raise ValueError(f"load_ohm must not have a negative resistance, got {load_ohm}")
    return load


def _inverse(name: str, matrix: Complex) -> Complex:
    if _linalg.is_singular(matrix):
        raise ValueError(f"{name} describes a singular network")
    return np.linalg.solve(matrix, np.eye(len(matrix))).astype(complex)
