"""Weights for other tools: MATLAB's .mat, and CSV."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks
from isacbeam.design.results import Beamformers
from isacbeam.extras.files.atomic import replacing

# ASCII without commas, so that a spreadsheet shows each line whole in any locale.
CONVENTIONS = (
    "isacbeam weights: format version 1",
    "Transmit x = W_c c + W_s s. W_c has one column for each user and W_s one for each sensing "
    "waveform. The symbols c and waveforms s are uncorrelated and have unit power.",
    "x(n) is the wave sent into the port of element n. Its mean |x(n)|^2 is a power in the unit "
    "of total_power.",
    "Use the weights as they are: do not conjugate them. The time factor is exp(+jwt) and so a "
    "positive phase is an advance.",
    "Positive azimuth leans toward -x and positive elevation toward -y: toward the first element "
    "of a regular array. Ports and streams are counted from 1.",
)
# Not in the CSV file: a program may count on the number of lines above its header.
MATLAB = (
    "MATLAB's pattern and phased.ArrayGain conjugate their 'Weights', so give those "
    "conj(W_c(:, k)) or conj(W_s(:, k)). phased.Radiator takes the columns as they are."
)


def export_weights(
    path: str | os.PathLike[str],
    beamformers: Beamformers,
    *,
    ports: ArrayLike | None = None,
    files: Sequence[str] | None = None,
    positions_mm: ArrayLike | None = None,
    assumptions: Sequence[str] = (),
) -> None:
    """Write weights as .mat or .csv, by the ending of `path`. The file states its conventions.

    A .mat file holds `W_c` (N, K), `W_s`, `ports`, `total_power`, `power_limit` and
    `conventions`. A CSV file has comment lines that start with #, then one row for each weight, in
    the columns `port`, `signal` ("user" or "sensing"), `stream`, `real`, `imag`, `magnitude` and
    `phase_deg`. If writing fails, a file already at `path` is left as it was.

    Args:
        path: The file's name.
        beamformers: The weights, as `beamformers(design)` gives them.
        ports: The hardware port of each element, if the files were read with `ports`.
        files: The name of each port's source file. It adds a variable, or the column `file`.
        positions_mm: (N, 3). It adds a variable, or the columns `x_mm`, `y_mm` and `z_mm`.
        assumptions: Sentences on what the weights rest on. They add a variable, or comment lines.

    Returns:
        Nothing.

    Example:
        >>> design = ib.compensated_design(ib.paper_scenario(elements=4), sinr_db=0)
        >>> ib.export_weights("weights.csv", ib.beamformers(design))
        >>> np.genfromtxt("weights.csv", str, delimiter=",")[:2, :3].tolist()
        [['port', 'signal', 'stream'], ['1', 'user', '1']]
    """
    if not isinstance(beamformers, Beamformers):
        raise TypeError(
            f"beamformers must be Beamformers, got {type(beamformers).__name__}; "
            "beamformers(design) makes them"
        )
    suffix = Path(path).suffix.lower()
    if suffix not in (".mat", ".csv"):
        raise ValueError(f"path must end in .mat or .csv, got {str(path)!r}")
    scenario, elements = beamformers.scenario, beamformers.scenario.elements
    ports = range(1, elements + 1) if ports is None else ports
    numbers = _checks.array("ports", ports, (elements,))
    if len({port for port in numbers if port >= 1 and port.is_integer()}) < elements:
        raise ValueError(f"ports must be different whole numbers from 1, got {ports!r:.80}")

    content = {"W_c": beamformers.users, "W_s": beamformers.sensing, "ports": numbers}
    if files is not None:
        content["files"] = np.array(list(map(str, files)), object)  # a cell array in MATLAB
        if isinstance(files, str) or len(files) != elements:
            raise ValueError(f"files must be a list of {elements} names, got {files!r:.80}")
    if positions_mm is not None:
        content["positions_mm"] = _checks.array("positions_mm", positions_mm, (elements, 3))
    if assumptions:
        content["assumptions"] = np.array(assumptions, object, ndmin=1)
    power = {"total_power": scenario.total_power, "power_limit": scenario.power_limit}
    with replacing(path) as file:
        if suffix == ".csv":
            file.write(_as_csv(content, power).encode("ascii"))
        else:
            from scipy.io import savemat

            conventions = {"conventions": "\n".join([*CONVENTIONS, MATLAB])}
            savemat(file, content | power | conventions, oned_as="column")


def _as_csv(content: dict[str, np.ndarray], power: dict[str, object]) -> str:
    comments = [*CONVENTIONS, *(f"{name}: {value}" for name, value in power.items())]
    for sentence in content.get("assumptions", ()):
        comments.append(f"assumed: {_as_text(sentence.replace(',', '').replace('−', '-'))}")
    columns = {}
    if "files" in content:
        # A spreadsheet takes =a for a formula, and 1-2 for a date. ./ keeps the path, as text.
        names = map(_as_text, content["files"])
        columns["file"] = [name if name[:1].isalpha() else f"./{name}" for name in names]
    if "positions_mm" in content:
        columns |= zip(("x_mm", "y_mm", "z_mm"), content["positions_mm"].T.tolist(), strict=True)
    rows = [["port", "signal", "stream", "real", "imag", "magnitude", "phase_deg", *columns]]
    for signal, matrix in (("user", content["W_c"]), ("sensing", content["W_s"])):
        for (stream, n), weight in np.ndenumerate(matrix.T):
            parts = weight.real, weight.imag, abs(weight), np.angle(weight, deg=True)
            identity = (column[n] for column in columns.values())
            rows.append([f"{content['ports'][n]:.0f}", signal, stream + 1, *parts, *identity])
    lines = [f"# {comment}" for comment in comments] + [",".join(map(str, row)) for row in rows]
    return "\n".join(lines) + "\n"


def _as_text(text: str) -> str:
    """Percent-encode whatever could end a cell or a line in any locale, or is not ASCII."""
    return quote(text, safe=" /()[]=+:'^*", errors="backslashreplace")
