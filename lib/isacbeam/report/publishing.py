"""Put a set of results into a folder: all of them or none, and never at the cost of another file.

No system replaces several files in one step. So each new file, and a copy of the one that it
replaces, is first written beside its place. A journal then lists them while they are swapped in.
Whoever finds that journal, after an error or a kill, puts the copies back.
"""

import hashlib
import itertools
import json
import os
import shutil
import signal
import stat
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from isacbeam.extras.files.atomic import replacing

RESULTS = ("weights.csv", "weights.mat", "design.npz", "pattern.png", "report.txt")
# Only a checksum tells our file from one that was edited, or exported by the user's own program.
CHECKSUMS = ".isacbeam.sha256"
JOURNAL = "isacbeam-unfinished.json"
BACKUP = "backup"
_NAMES = (*RESULTS, CHECKSUMS)


def publish(folder: Path, files: Mapping[str, bytes]) -> list[str]:
    """Write the bytes of each of `RESULTS`. Return sentences on what else had to be done."""
    sums = "".join(f"{_digest(files[name])}  {name}\n" for name in RESULTS)
    contents = {name: files[name] for name in RESULTS} | {CHECKSUMS: sums.encode()}
    folder.mkdir(parents=True, exist_ok=True)
    with _undisturbed(folder):
        notes = _restore(folder)
        old = {name: _read(folder / name) for name in _NAMES}
        ours = old[CHECKSUMS] or b""
        kept = [
            _back_up(folder, name, content).name
            for name in RESULTS
            if (content := old[name]) and _digest(content).encode() not in ours
        ]
        if kept:
            notes.append(
                "Files of the same names had been edited, or came from another program or an "
                f"older isacbeam. They are kept in {folder / BACKUP}, as {', '.join(kept)}."
            )
        try:
            _swap(folder, old, contents)
        finally:
            _restore(folder)
    return notes


def repair(folder: Path) -> list[str]:
    """Undo what a killed run left half done. Return a sentence if there was anything."""
    if not (folder / JOURNAL).exists():
        return []
    with _undisturbed(folder):
        return _restore(folder)


def _swap(folder: Path, old: Mapping[str, bytes | None], new: Mapping[str, bytes]) -> None:
    for name in _NAMES:
        for state, content in (("old", old[name]), ("new", new[name])):
            if content is not None:
                _write_beside(folder / name, state, content)
    digests = {name: [_digest(old[name]), _digest(new[name])] for name in _NAMES}
    _write_beside(folder / JOURNAL, "new", json.dumps(digests).encode())
    for name in (JOURNAL, *_NAMES):
        _put_in_place(folder / name, "new")
    (folder / JOURNAL).unlink()  # from here on, the new results count


def _restore(folder: Path) -> list[str]:
    """Put back what the journal lists, and tidy up. This too may be killed at any point."""
    if journal := _read(folder / JOURNAL):
        digests = json.loads(journal)
        try:
            for name in _NAMES:
                old, new = digests[name]
                if old == new or _digest(_read(folder / name)) != new:  # or edited since
                    continue
                if _beside(folder / name, "old").exists():
                    _put_in_place(folder / name, "old")
                else:
                    (folder / name).resolve().unlink()
            (folder / JOURNAL).unlink()
        except OSError as error:
            raise OSError(
                f"{folder} may hold parts of two designs, until a later run repairs it: {error}"
            ) from error
    for name, state in itertools.product((JOURNAL, *_NAMES), ("old", "new")):
        with suppress(OSError):  # the results are whole, and the next run tries again
            if (draft := _beside(folder / name, state)).exists():
                draft.chmod(stat.S_IRUSR | stat.S_IWUSR)  # Windows deletes no read-only file
                draft.unlink()
    return [f"A run was killed while writing to {folder}. Its part was undone."] if journal else []


def _back_up(folder: Path, name: str, content: bytes) -> Path:
    """Keep a copy under the first number that is free, or that holds the same already."""
    (folder / BACKUP).mkdir(exist_ok=True)
    places = (folder / BACKUP / f"{number}_{name}" for number in itertools.count(1))
    place = next(place for place in places if _read(place) in (None, content))
    with replacing(place) as file:
        file.write(content)
    shutil.copystat(folder / name, place)
    return place


def _beside(path: Path, state: str) -> Path:
    """Follow a link, because a rename is atomic only within one file system."""
    target = path.resolve()
    return target.with_name(f".{target.name}.isacbeam-{state}")


def _write_beside(path: Path, state: str, content: bytes) -> None:
    with _beside(path, state).open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if path.exists():
        copy = shutil.copystat if state == "old" else shutil.copymode
        copy(path, _beside(path, state))


def _put_in_place(path: Path, state: str) -> None:
    try:
        os.replace(_beside(path, state), path.resolve())
    except OSError as error:  # name the user's file, not the draft
        cause = f"{error.strerror or error}. Is it open in another program?"
        raise OSError(f"{path} cannot be replaced: {cause}") from error


def _read(path: Path) -> bytes | None:
    if path.exists() and not path.is_file():
        raise ValueError(f"{path}: this is a folder or a device; choose another output_dir")
    return path.read_bytes() if path.exists() else None


def _digest(content: bytes | None) -> str:
    return "" if content is None else hashlib.sha256(content).hexdigest()


@contextmanager
def _undisturbed(folder: Path) -> Iterator[None]:
    """Wait for any other run that writes to the folder, and put off Ctrl-C until the end."""
    pressed: list[int] = []
    try:
        with ExitStack() as undo:
            if sys.platform != "win32":
                import fcntl

                handle = os.open(folder, os.O_RDONLY)
                undo.callback(os.close, handle)
                with suppress(OSError):  # some network drives have no locks
                    fcntl.flock(handle, fcntl.LOCK_EX)
            if threading.current_thread() is threading.main_thread():
                usual = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
                undo.callback(signal.signal, signal.SIGINT, usual)
            yield
    finally:
        if pressed:
            signal.raise_signal(signal.SIGINT)
