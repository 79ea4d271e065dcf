"""A folder holds all the old results or all the new, and nobody's file is lost."""

import itertools
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from isacbeam.report import publishing
from isacbeam.report.publishing import publish, repair

# Three of the files go through every step that five would, in a third of the time.
RESULTS = "weights.csv", "design.npz", "report.txt"
OLD, NEW = ({name: f"{age} {name}".encode() for name in RESULTS} for age in ("old", "new"))
NEW["design.npz"] = OLD["design.npz"]  # a second run often changes only some
OPERATIONS = [(Path, "open"), (Path, "unlink"), (Path, "mkdir")]
OPERATIONS += [(os, name) for name in ("fsync", "replace", "chmod", "utime")]
STARTS = ["empty", "ours", "foreign"]


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(publishing, "RESULTS", RESULTS)
    monkeypatch.setattr(publishing, "_NAMES", (*RESULTS, publishing.CHECKSUMS))
    monkeypatch.setattr(os, "fsync", lambda _: None)


def prepared(folder, start):
    """Return the results that the folder starts with."""
    folder.mkdir()
    if start == "ours":
        publish(folder, OLD)
    elif start == "foreign":
        for name, content in OLD.items():
            (folder / name).write_bytes(content)
    return results(folder)


def results(folder):
    return {name: (folder / name).read_bytes() for name in RESULTS if (folder / name).exists()}


def assert_whole(folder, before, start):
    now = results(folder)
    assert now in (before, NEW)
    if start == "foreign" and now == NEW:
        assert {path.read_bytes() for path in (folder / "backup").iterdir()} >= set(OLD.values())


def disturbed(monkeypatch, action, at, fault, *, lasting=False):
    """Call `fault` before file operation number `at`. Return whether there were so many."""
    calls = itertools.count()

    def wrapped(operation):
        def run(*arguments, **options):
            if (call := next(calls)) == at or (lasting and call > at):
                fault()
            return operation(*arguments, **options)

        return run

    with monkeypatch.context() as patch:
        for owner, name in OPERATIONS:
            patch.setattr(owner, name, wrapped(getattr(owner, name)))
        with suppress(OSError, KeyboardInterrupt, Killed):
            action()
    return next(calls) > at


class Killed(BaseException):
    """Raised by every operation from one on, it leaves the folder as a kill would."""


def kill():
    raise Killed


def disk_error():
    raise OSError(5, "Input/output error")


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def usual_ctrl_c():
    """A job in the background starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("usual_ctrl_c")
@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(("fault", "lasting"), [(disk_error, False), (ctrl_c, True), (kill, True)])
@pytest.mark.slow
def test_a_fault_at_any_operation_leaves_a_whole_set(tmp_path, monkeypatch, start, fault, lasting):
    mixtures = 0
    for at in itertools.count():
        before = prepared(folder := tmp_path / str(at), start)
        if not disturbed(monkeypatch, lambda f=folder: publish(f, NEW), at, fault, lasting=lasting):
            break
        if lasting and fault is not ctrl_c:  # nothing can be undone until the next run
            mixed = results(folder) not in (before, NEW)
            mixtures += mixed
            assert repair(folder) or not mixed
        assert_whole(folder, before, start)
        publish(folder, NEW)
        assert results(folder) == NEW
        assert_whole(folder, before, start)
        assert set(os.listdir(folder)) - {"backup"} == {*RESULTS, ".isacbeam.sha256"}
        assert (folder / "backup").exists() == (start == "foreign")
    assert at > 4 * len(RESULTS)
    assert bool(mixtures) == (lasting and fault is not ctrl_c)


def killed_halfway(monkeypatch, folder):
    replace = os.replace

    def until_the_report(source, target):
        (kill if Path(target).name == "report.txt" else lambda: replace(source, target))()

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(os, "replace", until_the_report)
        patch.setattr(publishing, "_restore", lambda folder: [])
        publish(folder, NEW)


@pytest.mark.parametrize("start", STARTS)
def test_the_repair_may_be_killed_too(tmp_path, monkeypatch, start):
    for at in itertools.count():
        before = prepared(folder := tmp_path / str(at), start)
        killed_halfway(monkeypatch, folder)
        if not disturbed(monkeypatch, lambda f=folder: repair(f), at, kill, lasting=True):
            break
        repair(folder)
        assert results(folder) == before
    assert at > 5


def test_a_file_that_was_edited_after_a_kill_survives_the_repair(tmp_path, monkeypatch):
    prepared(folder := tmp_path / "out", "ours")
    killed_halfway(monkeypatch, folder)
    (folder / "weights.csv").write_bytes(b"mine")
    assert "was killed" in publish(folder, NEW)[0]
    assert [path.read_bytes() for path in (folder / "backup").iterdir()] == [b"mine"]


CHILD = """
import os, signal, sys
from pathlib import Path
from isacbeam.report.publishing import RESULTS, publish

signal.signal(signal.SIGINT, signal.default_int_handler)
replace = os.replace

def replace_and_wait(source, target):
    replace(source, target)
    if Path(target).name == "design.npz":
        print(flush=True)
        sys.stdin.readline()

os.replace = replace_and_wait
publish(Path(sys.argv[1]), {name: b"new" for name in RESULTS})
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_real_signals_and_a_second_run_at_the_same_time(tmp_path, name):
    before, number = prepared(folder := tmp_path / "out", "ours"), getattr(signal, name)
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", CHILD, folder], **pipes) as child:
        child.stdout.readline()
        mixture = results(folder)
        assert mixture["design.npz"] == b"new" != mixture["report.txt"]
        rival = threading.Thread(target=repair, args=[folder])
        rival.start()
        rival.join(0.1)
        assert results(folder) == mixture  # it must not undo a run that is alive
        child.send_signal(number)
        child.communicate(b"\n")
    rival.join()
    assert child.returncode == -number
    assert results(folder) == (before if name == "SIGKILL" else dict.fromkeys(RESULTS, b"new"))


def test_a_file_that_another_program_holds_open_is_named(tmp_path, monkeypatch):
    def as_on_windows(source, target, replace=os.replace):
        if Path(target).name == "report.txt":
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    before = prepared(folder := tmp_path / "out", "ours")
    names = set(os.listdir(folder))
    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(OSError, match=r"out.report\.txt cannot be replaced.*another program"):
        publish(folder, NEW)
    assert (results(folder), set(os.listdir(folder))) == (before, names)


def test_a_repair_that_fails_says_that_the_folder_may_be_mixed(tmp_path, monkeypatch):
    prepared(folder := tmp_path / "out", "ours")
    killed_halfway(monkeypatch, folder)
    monkeypatch.setattr(os, "replace", lambda *_: disk_error())
    with pytest.raises(OSError, match="may hold parts of two designs"):
        repair(folder)


def test_each_edit_is_kept_and_our_own_files_are_not(tmp_path):
    assert publish(tmp_path, OLD) == []
    for number, edit in enumerate([b"signed", b"signed again"], 1):
        (tmp_path / "report.txt").write_bytes(edit)
        (note,) = publish(tmp_path, NEW)
        assert note.endswith(f"backup, as {number}_report.txt.")
    kept = {path.name: path.read_bytes() for path in (tmp_path / "backup").iterdir()}
    assert kept == {"1_report.txt": b"signed", "2_report.txt": b"signed again"}


@pytest.mark.skipif(sys.platform == "win32", reason="it needs links and modes")
def test_a_link_and_a_files_mode_survive(tmp_path):
    (deployed := tmp_path / "deployed.csv").write_bytes(b"mine")
    deployed.chmod(0o600)
    (folder := tmp_path / "out").mkdir()
    (folder / "weights.csv").symlink_to(deployed)
    publish(folder, NEW)
    assert (deployed.read_bytes(), deployed.stat().st_mode & 0o777) == (NEW["weights.csv"], 0o600)
    assert (folder / "backup/1_weights.csv").read_bytes() == b"mine"
