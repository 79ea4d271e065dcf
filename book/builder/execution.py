"""Execute notebooks side by side with papermill, and keep each result until its inputs change."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import nbformat
import yaml

from builder import pages

# Started first and in this order, so that no long notebook is left to run alone at the end.
LONGEST = (
    "11_claims",
    "17_p3_and_its_rivals",
    "15_large_arrays",
    "06_beamformers_and_certificates",
    "12_field_solver",
    "10_more_users",
    "21_recipes",
    "18_radar_and_users",
    "09_mismatch",
    "07_beampatterns",
    "08_trade_off",
    "05_robust_sdp",
)
# A new version of one of these may change what a notebook shows.
PACKAGES = ("clarabel", "cvxpy", "matplotlib", "numpy", "scikit-rf", "scipy", "scs")
# The last is for Accelerate, NumPy's BLAS on a Mac.
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
REPORT_EVERY_S = 20
POLL_S = 0.1
# After Ctrl-C, papermill has this long to shut its kernel down.
GRACE_S = 10


class BuildError(Exception):
    """A fault in the book, described for its author."""


class Progress:
    """Says which notebooks are running, and how many remain."""

    def __init__(self, total: int) -> None:
        self.total = self.remaining = total
        self.running: dict[str, float] = {}
        self.lock = threading.RLock()
        self.stopped = threading.Event()

    def start(self, name: str) -> None:
        """Report that a notebook has begun."""
        with self.lock:
            self.running[name] = time.monotonic()
            self.report()

    def finish(self, name: str, outcome: str) -> None:
        """Report what became of a notebook, and how long it ran."""
        with self.lock:
            self.remaining -= 1
            started = self.running.pop(name, None)
            took = "" if started is None else f" in {time.monotonic() - started:.0f} s"
            print(f"{outcome:9} {name}{took}", flush=True)

    def report(self) -> None:
        """Name the notebooks that are running."""
        with self.lock:
            now = time.monotonic()
            names = ", ".join(f"{Path(n).stem} ({now - t:.0f} s)" for n, t in self.running.items())
            print(f"running   {names}; {self.remaining} of {self.total} remain", flush=True)


def digest(folders: Iterable[Path], *texts: str) -> str:
    """Fingerprint `texts`, and the name and content of every file in `folders`."""
    result = hashlib.sha256(repr(texts).encode())
    for folder in folders:
        for path in sorted(folder.rglob("*")):
            if path.is_file() and not {"__pycache__", ".ipynb_checkpoints"} & set(path.parts):
                result.update(path.relative_to(folder).as_posix().encode())
                result.update(hashlib.sha256(path.read_bytes()).digest())
    return result.hexdigest()


def shared_inputs(root: Path) -> str:
    """Fingerprint what every notebook depends on, besides its own code."""
    versions = [sys.version, *map(metadata.version, PACKAGES)]
    return digest([root / "lib", root / "notebooks/data"], *versions)


def execute(
    path: Path, root: Path, cache: Path, inputs: str, progress: Progress
) -> nbformat.NotebookNode:
    """Return the notebook executed, from the cache if neither its code nor `inputs` has changed."""
    name = path.relative_to(root).as_posix()
    try:
        notebook = nbformat.read(path, as_version=4)
    except (ValueError, nbformat.ValidationError) as error:
        raise BuildError(f"{name} is not a valid notebook: {error}") from None
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    key = digest([], inputs, repr([cell.source for cell in code]))[:16]
    saved = cache / f"{path.stem}.{key}.ipynb"
    if saved.exists():
        earlier = nbformat.read(saved, as_version=4)
        ran = [cell for cell in earlier.cells if cell.cell_type == "code"]
        for cell, old in zip(code, ran, strict=True):
            cell.outputs, cell.execution_count = old.outputs, old.execution_count
        notebook.metadata = earlier.metadata
        progress.finish(name, "unchanged")
        return notebook

    progress.start(name)
    notebook = papermill(path, root, stop=progress.stopped)
    if faults := pages.faults(notebook) + pages.notes(notebook):
        raise BuildError("\n".join(f"{name}: {fault}" for fault in faults))
    for stale in cache.glob(f"{path.stem}.*.ipynb"):
        stale.unlink()
    # Renamed when whole, so that an interrupted build leaves no half of a notebook.
    draft = saved.with_suffix(".draft")
    nbformat.write(notebook, draft)
    draft.replace(saved)
    progress.finish(name, "executed")
    return notebook


def papermill(
    path: Path,
    root: Path,
    parameters: Mapping[str, object] | None = None,
    stop: threading.Event | None = None,
) -> nbformat.NotebookNode:
    """Return the notebook executed with `parameters`, or raise if one of its cells does."""
    # A scratch folder holds what the notebook writes, and only the data that the cache watches.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        if (root / "notebooks/data").is_dir():
            shutil.copytree(root / "notebooks/data", Path(scratch, "data"))
        result = Path(scratch, path.name)
        options = ["--cwd", scratch, "--kernel", "python3", "--no-progress-bar"]
        options.append("--no-request-save-on-cell-execute")
        if parameters:
            options += ["--parameters_yaml", yaml.safe_dump(dict(parameters))]
        # papermill fills in the braces of these two paths, as in a format string.
        files = [str(file).replace("{", "{{").replace("}", "}}") for file in (path, result)]
        done = run("papermill", *files, *options, stop=stop)
        if done.returncode:
            trace = done.stdout.rpartition("PapermillExecutionError:")[2]
            raise BuildError(f"{path.relative_to(root).as_posix()} failed:\n{trace.strip()}")
        return nbformat.read(result, as_version=4)


def run(
    module: str,
    *arguments: object,
    cwd: Path | None = None,
    stop: threading.Event | None = None,
) -> subprocess.CompletedProcess[str]:
    """Run a tool of this environment until it ends, or until `stop` is set.

    It gets one thread, since notebooks run side by side.
    """
    # A back end chosen for the terminal would keep figures out of the notebooks.
    variables = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    variables |= dict.fromkeys(THREADS, "1")
    variables |= {"JUPYTER_PREFER_ENV_PATH": "1", "PYTHONUTF8": "1", "NO_COLOR": "1"}
    start = f"import runpy; runpy.run_module({module!r}, run_name='__main__', alter_sys=True)"
    if module == "jupyter_book":  # it has no __main__
        start = "from jupyter_book.cli.main import main; main()"
    # Sphinx must find this package too, for the extensions in it.
    find = f"import sys; sys.path.append({str(Path(__file__).parents[1])!r})"
    hasten = "from builder import startup; startup.skip_slow_imports()"
    command = [sys.executable, "-c", f"{find}; {hasten}; {start}", *map(str, arguments)]
    stop = stop or threading.Event()
    # A file, since a pipe would stay open for as long as any process that the tool has started.
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as log:
        tool = subprocess.Popen(command, cwd=cwd, env=variables, stdout=log, stderr=log)
        try:
            while tool.poll() is None and not stop.is_set():
                time.sleep(POLL_S)
            with suppress(subprocess.TimeoutExpired):
                tool.wait(GRACE_S)
        finally:
            tool.kill()
        log.seek(0)
        output = re.sub(r"\x1b\[[\d;]*\w", "", log.read())
    return subprocess.CompletedProcess(command, tool.wait(), output)


def execute_all(
    paths: list[Path], root: Path, cache: Path, inputs: str, jobs: int
) -> dict[Path, nbformat.NotebookNode]:
    """Execute `jobs` notebooks at a time, and report every one that fails."""
    cache.mkdir(parents=True, exist_ok=True)
    queue = sorted(paths, key=lambda path: (*LONGEST, path.stem).index(path.stem))
    pool, progress = ThreadPoolExecutor(jobs), Progress(len(queue))

    def attempt(path: Path) -> nbformat.NotebookNode:
        try:
            return execute(path, root, cache, inputs, progress)
        except BuildError:
            outcome = "stopped" if progress.stopped.is_set() else "FAILED"
            progress.finish(path.relative_to(root).as_posix(), outcome)
            raise

    try:
        runs = {path: pool.submit(attempt, path) for path in queue}
        while wait(runs.values(), REPORT_EVERY_S).not_done:
            progress.report()
        errors = [str(error) for future in runs.values() if (error := future.exception())]
    finally:
        progress.stopped.set()
        pool.shutdown(cancel_futures=True)
    if errors:
        raise BuildError("\n\n".join(errors))
    return {path: future.result() for path, future in runs.items()}
