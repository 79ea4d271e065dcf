"""From the files of an export to one block for each port, at one frequency and on one grid."""

import os
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from isacbeam.extras.hardware import sources
from isacbeam.extras.hardware.faults import FileError, NotTextError, doubt
from isacbeam.extras.hardware.formats import pattern_csv, text
from isacbeam.extras.hardware.formats.block import KINDS, NOISY, Block, Reading, same_frequency
from isacbeam.extras.hardware.formats.cst_text import read_cst_text
from isacbeam.extras.hardware.formats.ffd import read_ffd
from isacbeam.extras.hardware.formats.ffe import read_ffe
from isacbeam.extras.hardware.formats.ffs import read_ffs
from isacbeam.extras.hardware.interpolation import merge_close
from isacbeam.extras.hardware.scattering import port_indices

# Directions times ports: 256 ports on a 1° sphere, which are kept in half a gibibyte.
MAX_SAMPLES = 2**24
_PARSERS = {".ffd": read_ffd, ".ffs": read_ffs, ".ffe": read_ffe}
# A port that lacks a larger share of the directions has lost more than a few readings.
_MOST_DROPPED = 0.1
_REPEATABLE = 1e-3  # of the peak: a row that is written twice may be rounded differently
_HIGHEST_LIKELY_HZ = 300e9  # far more arrays work at 433 or 868 MHz than at as many GHz


def load_ports(
    source: sources.Source,
    frequency_hz: float | None,
    ports: ArrayLike | None,
    max_ports: int | None,
) -> Reading:
    """Read the chosen ports of an export."""
    export = sources.find_export(source, frequency_hz)
    first = export.files[0][0]
    if len(export.files) == 1:
        held, known = _read(export, 0, frequency_hz)
        chosen = port_indices(first, ports, len(held), max_ports)
        blocks = [held[n] for n in chosen]
    else:
        chosen = port_indices(first.parent, ports, len(export.files), max_ports)
        blocks, known = _read_each(export, chosen, frequency_hz)
    numbers, frequency_hz = tuple((chosen + 1).tolist()), blocks[0].frequency_hz or frequency_hz
    reading = Reading(blocks, numbers, frequency_hz, [], [], tuple(known))
    paths = [Path(block.file) for block in blocks]
    _share_directions(reading)
    sources.check_order(export)  # only now: files of different arrays have no order to doubt
    for block, name in zip(blocks, sources.short_names(paths), strict=True):
        block.file = name
    _describe(reading, export)
    if export.indexes:
        _apply_index(reading, export, paths)
    if export.indexes or not (isinstance(source, str | os.PathLike) and Path(source) == first):
        _mention_unread(reading, export)
    return reading


def _describe(reading: Reading, export: sources.Export) -> None:
    first, count = reading.blocks[0], len(export.files)
    if count > 1:
        pairs = zip(reading.ports, reading.blocks, strict=True)
        names = text.some((f"port {port} is {block.file}" for port, block in pairs), 4)
        said = f"Read {len(reading.ports)} of {count} ports, in {export.order}: {names}."
        reading.assumptions.append(f"Your hardware numbers its ports in {export.order}.")
    else:
        said = f"Read {first.file}."
        if first.frame and len(reading.blocks) > 1:
            reading.assumptions.append(f"Each block of {first.file} at one frequency is a port.")
    reading.notes.insert(0, said)
    if repeats := sum(block.repeats for block in reading.blocks):
        reading.notes.append(f"Rows that repeat a port's angles are averaged: {repeats:,} of them.")
    reading.assumptions.append("Each field is for one port, with the rest in their actual loads.")
    if reading.frequency_hz:
        whence = "" if reading.frequencies_hz else ", as given: not every file states one"
        if export.named_hz and not first.frame:
            whence = ". If a file states none, it is read from the name"
        reading.notes.append(f"The frequency is {text.hertz(reading.frequency_hz)}{whence}.")
    if first.from_name and export.guessed_unit:
        unit = export.guessed_unit
        guess = f"The frequency in the name of {first.file} is in {unit}"
        reading.assumptions.append(f"{guess}.")
        if unit == "GHz" and (reading.frequency_hz or 0) > _HIGHEST_LIKELY_HZ:
            doubt("frequency-unit", f"{guess} by default, but may be in MHz: give frequency_hz.")


def _apply_index(reading: Reading, export: sources.Export, paths: list[Path]) -> None:
    index = export.indexes[0]
    entries = [index.entries[path] for path in paths]
    for block, entry in zip(reading.blocks, entries, strict=True):
        for frequency_hz, (incident, radiated, accepted) in entry.powers_w.items():
            if same_frequency(frequency_hz, reading.frequency_hz or 0) and incident > 0:
                block.power_w, block.radiated_w = incident, max(radiated, 0)
                block.accepted_w = max(accepted, 0)
    if any(any(entry.position_m) for entry in index.entries.values()):
        reading.positions_m = np.array([entry.position_m for entry in entries])
        reading.notes.append(f"{index.path.name} gives the ports' positions.")
    else:
        reading.notes.append(
            f"{index.path.name} puts every port at the origin, so its positions are ignored."
        )
    if [files[0] for files in export.files] == list(index.entries):  # or its ports are not these
        reading.touchstone_file = index.touchstone_file


def _mention_unread(reading: Reading, export: sources.Export) -> None:
    used = {file for files in [*export.files, [i.path for i in export.indexes]] for file in files}
    kinds: dict[str, list[str]] = {}
    for folder in sorted({file.parent for file in used}):
        for file in sources.visible_files(folder):
            # S-parameters are given separately, so they may well be needed.
            if file not in used and not re.fullmatch(sources.TOUCHSTONE, file.suffix.lower()):
                kinds.setdefault(file.suffix.lower(), []).append(file.name)
    if names := ", ".join(text.some(kind, 3) for kind in kinds.values()):
        reading.assumptions.append(f"These other files in the folder are not needed: {names}.")


def _read_each(
    export: sources.Export, chosen: np.ndarray, frequency_hz: float | None
) -> tuple[list[Block], list[float]]:
    """Return the chosen ports from files of their own, and the frequencies that all hold."""
    blocks: list[Block] = []
    shared: list[float] = []
    for port in chosen:
        (block,), held = _read(export, port, frequency_hz)
        if blocks and np.array_equal(block.angles_deg, blocks[0].angles_deg):
            block.angles_deg = blocks[0].angles_deg  # one copy serves all
        shared = [f for f in held if not blocks or any(same_frequency(f, g) for g in shared)]
        frequency_hz = frequency_hz or block.frequency_hz
        blocks.append(block)
        _check_size(len(block.field) * len(chosen), block.file)
    return blocks, shared


def _read(
    export: sources.Export, place: int, frequency_hz: float | None
) -> tuple[list[Block], list[float]]:
    """Return the ports that one group of files holds at a frequency, and all its frequencies."""
    files, wanted = export.files[place], frequency_hz
    kept: dict[int, Block] = {}
    known, numbers, samples = set(), set(), 0
    for file in files:
        for block in _parse(file, wanted, export.named_hz.get(file)):
            numbers.add(block.port)
            if block.frequency_hz is not None:
                known.add(block.frequency_hz)
                wanted = wanted or block.frequency_hz
                if not (len(block.field) and same_frequency(block.frequency_hz, wanted)):
                    continue
            if block.port in kept:
                raise FileError(f"{file}: one port has two patterns at the same frequency")
            kept[block.port] = _in_order(block)
            samples += len(block.field)
            _check_size(samples, file)
    if len(export.files) > 1 and len(kept or numbers) > 1:
        raise FileError(
            f"{files[0]}: it holds {len(kept or numbers)} ports, so it must be read alone. "
            "Choose one file, in place of the folder or the list"
        )
    several = bool(known) and not same_frequency(min(known), max(known))
    if not kept or (several and frequency_hz is None):
        raise FileError(
            f"{files[0]}: frequency_hz must be one of the file's frequencies "
            f"({text.some((f'{f:.10g}' for f in sorted(known)), 12)}), got {frequency_hz}"
        )
    # Counted over all frequencies, so that one cut short does not pass as a smaller array.
    if len(export.files) == 1 and len(kept) < (count := max(numbers)):
        raise FileError(
            f"{files[0]}: this frequency has {len(kept)} of the {count} ports: is it truncated?"
        )
    return [kept[port] for port in sorted(kept)], sorted(known)


def _parse(file: Path, wanted_hz: float | None, named_hz: float | None) -> Iterator[Block]:
    parser = _PARSERS.get(file.suffix.lower())
    if parser is None and sources.is_cst_text(file):
        parser = read_cst_text
    max_bytes = text.MAX_BYTES if parser else pattern_csv.MAX_BYTES
    try:
        with text.open_lines(file, max_bytes=max_bytes) as lines:
            lines = _watch_end(lines, file)
            for block in parser(lines) if parser else pattern_csv.read_csv(lines, wanted_hz):
                if block.frequency_hz is None:
                    block.frequency_hz, block.from_name = named_hz, named_hz is not None
                elif block.frequency_hz <= 0:
                    raise FileError(f"a frequency of {block.frequency_hz:g} Hz is given")
                block.file = str(file)
                yield block
    except FileError as error:
        kind = sources.foreign_kind(file) if file.stat().st_size else "It is empty. "
        if kind or (not parser and isinstance(error, NotTextError)):
            raise FileError(f"{file}: not a far field that can be read. {kind}{KINDS}") from None
        raise


def _in_order(block: Block) -> Block:
    """Sort the samples by their second angle, then their first. Join repeats, and drop losses."""
    angles = np.apply_along_axis(merge_close, 0, block.angles_deg)
    order = np.lexsort(angles.T)
    order = order[np.isfinite(block.field.sum(axis=1))[order]]
    if not len(order):
        raise FileError(f"{block.file}: every reading of port {block.port} is missing")
    angles, field = angles[order], block.field[order]
    again = np.append(False, (angles[1:] == angles[:-1]).all(axis=1))
    # A range reads a few stops twice. If many differ, the table holds a second pattern.
    allowed = NOISY if again.mean() <= _MOST_DROPPED else _REPEATABLE
    unlike = again[1:] & (abs(np.diff(field, axis=0)).max(axis=1) > allowed * abs(field).max())
    if unlike.any():
        first, second = angles[unlike.argmax()]
        raise FileError(
            f"{block.file}: port {block.port} has two different values at the angles {first:g}° "
            f"and {second:g}°; only columns such as frequency_hz, port and elevation_deg can tell "
            "such rows apart"
        )
    starts = np.flatnonzero(~again)
    block.field = np.add.reduceat(field, starts)
    block.field /= np.diff(starts, append=len(field))[:, None]
    block.angles_deg, block.repeats = angles[starts], int(again.sum())
    return block


def _share_directions(reading: Reading) -> None:
    """Keep the directions that every port has. Only a table may have dropped a few."""
    blocks, first = reading.blocks, reading.blocks[0]
    if len({(block.spherical, block.field.shape[1], block.only) for block in blocks}) > 1:
        raise FileError(f"{first.file}: the other ports' files do not all have its columns")
    if all(
        len(b.field) == len(first.field) and np.allclose(b.angles_deg, first.angles_deg, 0, 1e-6)
        for b in blocks
    ):
        return
    angles = np.apply_along_axis(merge_close, 0, np.concatenate([b.angles_deg for b in blocks]))
    # As one complex number, a pair of angles can be sorted and looked up.
    keys = np.split(angles @ [1j, 1], np.cumsum([len(block.field) for block in blocks[:-1]]))
    every, counts = np.unique(np.concatenate(list(map(np.unique, keys))), return_counts=True)
    lost = every[counts < len(blocks)]
    where = text.some((f"({key.imag:g}°, {key.real:g}°)" for key in lost), 4)
    port, block = min(zip(reading.ports, blocks, strict=True), key=lambda pair: len(pair[1].field))
    allowed = 0 if Path(block.file).suffix.lower() in _PARSERS else _MOST_DROPPED
    if len(block.field) < (1 - allowed) * len(every) or len(lost) == len(every):
        raise FileError(
            f"{block.file}: the {len(block.field)} samples of port {port} are not in the "
            f"directions of the others, as at {where}: is a file truncated, or on another grid? "
            f"Only a table may lack readings, and only {_MOST_DROPPED:.0%} of a port's"
        )
    for block, key in zip(blocks, keys, strict=True):
        held, rows = np.unique(key, return_index=True)
        kept = rows[~np.isin(held, lost)]
        block.angles_deg, block.field = block.angles_deg[kept], block.field[kept]
    if len(lost):
        reading.notes.append(
            f"{len(lost)} of {len(every)} directions lack a port's reading, and are left out: "
            f"{where}."
        )


def _watch_end(lines: text.Lines, file: Path) -> text.Lines:
    """A cut inside the very last number leaves a valid file. Only its length gives it away."""
    recent: deque[str] = deque([""] * 4, maxlen=4)
    for line in lines:
        recent.append(line[1])
        yield line
    *others, final = (re.split(r"[\s,;]", row.strip()[-40:])[-1].lstrip("+-") for row in recent)
    shortest = min(map(len, others))  # numbers that were typed by hand have any length
    if re.search(r"[\d.]\Z", recent[-1]) and shortest > max(len(final), 4):
        doubt("truncated", f"{file}: {text.CUT_SHORT}.")


def _check_size(samples: int, where: object) -> None:
    if samples > MAX_SAMPLES:
        raise FileError(
            f"{where}: {samples:,} samples of directions times ports are past the limit of "
            f"{MAX_SAMPLES:,}; read fewer ports, or export coarser steps"
        )
