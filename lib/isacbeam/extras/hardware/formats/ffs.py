"""CST farfield source files (.ffs), as "Farfield Source File Format" in CST's help has them."""

from collections.abc import Iterator

from isacbeam.extras.hardware.faults import FileError
from isacbeam.extras.hardware.formats.block import Block, rows, whole
from isacbeam.extras.hardware.formats.text import Lines


def read_ffs(lines: Lines) -> Iterator[Block]:
    """Yield a block for each frequency. The order of the entries counts, not their comments."""
    bare = ((number, line.partition("//")[0].strip()) for number, line in lines)
    lines = (line for line in bare if line[1])
    version, kind = (next(lines, (0, ""))[1] for _ in range(2))
    if not version.startswith("3") or kind.lower() != "farfield":
        raise FileError(
            "a CST farfield source must have version 3.0 and the data type Farfield, got "
            f"{version[:20]!r} and {kind[:20]!r}"
        )
    (count,) = whole(*rows(lines, 1, 1)[0])
    origin, z_axis, x_axis = map(tuple, rows(lines, 3, 3))
    powers = rows(lines, 4 * count, 1).reshape(count, 4).tolist()
    for radiated, accepted, stimulated, frequency in powers:
        phis, thetas = whole(*rows(lines, 1, 2)[0])
        table = rows(lines, phis * thetas, 6)
        yield Block(
            table[:, 1::-1],
            table[:, 2:].view(complex),
            frequency,
            power_w=stimulated if stimulated > 0 else None,  # −1 stands for unknown
            radiated_w=radiated if radiated > 0 else None,
            accepted_w=accepted if accepted > 0 else None,
            frame=(origin, x_axis, z_axis),
        )
    if extra := next(lines, None):
        raise FileError(f"line {extra[0]} lies past the samples that the header counts")
