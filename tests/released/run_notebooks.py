"""Run a release's notebooks, with its own data, on this checkout's library. Say which stop.

    python tests/released/run_notebooks.py a46d51d          # all, which takes as long as the book
    python tests/released/run_notebooks.py a46d51d 01 06    # those whose names start so

It exits with 1 if a notebook stops. One that runs to its end but warns is listed with the warning.
"""

import argparse
import io
import os
import re
import subprocess
import sys
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat

ROOT = Path(__file__).resolve().parents[2]
THREADS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"
SHOWN_LINES = 12


def unpack(release: str, folder: Path) -> list[Path]:
    """Put a release's notebooks and their data in `folder`, without its library."""
    command = ["git", "archive", "--format=zip", release, "notebooks", "book"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True)
    if done.returncode:
        sys.exit(f"git cannot give the release {release}: {done.stderr.decode().strip()}")
    zipfile.ZipFile(io.BytesIO(done.stdout)).extractall(folder)
    return sorted(folder.glob("*/*.ipynb"))


def run(notebook: Path) -> bool:
    """Execute one notebook in place, print what became of it, and return whether it ran."""
    settings = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    settings |= dict.fromkeys(THREADS, "1")
    settings |= {"PYTHONPATH": str(ROOT / "lib"), "JUPYTER_PREFER_ENV_PATH": "1", "PYTHONUTF8": "1"}
    command = [sys.executable, "-m", "papermill", notebook.name, notebook.name]
    command += ["--kernel", "python3", "--no-progress-bar", "--no-request-save-on-cell-execute"]
    done = subprocess.run(
        command, cwd=notebook.parent, env=settings, capture_output=True, encoding="utf-8"
    )
    if done.returncode:
        verdict, details = "STOPPED", done.stderr
    else:
        cells = nbformat.read(notebook, as_version=4).cells
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        stderr = "".join(output.text for output in outputs if output.get("name") == "stderr")
        details = "\n".join(re.findall(r"\w*Warning: .*", stderr))
        verdict = "warned" if details else "ran"
    lines = re.sub(r"\x1b\[[\d;]*\w", "", details).strip().splitlines()[-SHOWN_LINES:]
    print("\n    ".join([f"{verdict:8}{notebook.name}", *lines]), flush=True)
    return not done.returncode


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("release", help="its commit")
    parser.add_argument("only", nargs="*", help="run only the notebooks whose names start so")
    parser.add_argument("--jobs", type=int, default=2, help="notebooks to run at once (2)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        notebooks = unpack(options.release, Path(scratch))
        for start in options.only:
            if not any(path.name.startswith(start) for path in notebooks):
                parser.error(f"{options.release} has no notebook whose name starts with {start}")
        chosen = [path for path in notebooks if path.name.startswith(tuple(options.only) or "")]
        with ThreadPoolExecutor(options.jobs) as pool:
            ran = list(pool.map(run, chosen))
    print(f"{sum(ran)} of {len(ran)} notebooks of {options.release} ran to their end.")
    sys.exit(not all(ran))


if __name__ == "__main__":
    main()
