"""Text files as people save them: any common encoding, any line ending."""

import codecs
import os
from pathlib import Path

# 64 ports at 1,001 frequencies take about 130 MB.
MAX_BYTES = 2**30

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_lines(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> list[str]:
    """Return a file's lines without their endings. The last is empty if the file ends a line.

    Only ASCII carries data in the formats read here, so an unmarked code page can spoil
    nothing but a comment. Every error names the file.
    """
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"{path}: no such file (looked for {file.absolute()})")
    if not file.is_file():
        raise ValueError(f"{path}: this is a folder or a device, not a file")
    if (size := file.stat().st_size) > max_bytes:
        raise ValueError(
            f"{path}: {size / 2**20:,.0f} MiB is past the limit of {max_bytes / 2**20:,.0f} MiB; "
            "export fewer points"
        )
    try:
        text = _decode(file.read_bytes())
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{path}: the file is binary, or {error.encoding} text that is truncated or damaged"
        ) from None
    if "\0" in text:
        raise ValueError(f"{path}: the file holds binary data, not text")
    # Marks, the DOS end of file and a typeset minus sign are all invisible to whoever saved it.
    text = text.replace("\ufeff", "").removesuffix("\x1a").replace("−", "-")
    # str.splitlines would also break a comment at a form feed or a Unicode separator.
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:4096]
    if head.count(0) > len(head) / 4:  # UTF-16 without a mark: ASCII leaves every other byte zero
        little = head[1::2].count(0) > head[::2].count(0)
        return data.decode("utf-16-le" if little else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
