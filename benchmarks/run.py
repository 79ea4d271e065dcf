"""Measure every speed target side by side, print the table, and save the run for the book.

    python benchmarks/run.py [--out FILE]

It takes about a quarter of an hour and 4 GB. Run nothing else meanwhile. Linux and macOS only.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
from datetime import date
from importlib.metadata import version
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

from threadpoolctl import threadpool_info

import isacbeam  # noqa: F401  (loads the BLAS libraries that `machine` reports)

Case = dict[str, Any]

HERE = Path(__file__).parent
THREAD_SETTINGS = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
NOISE = 1.05
"""Two timings of the same work differ by up to about this factor."""
PANEL = {"task": "panel", "users": 4}
GROWTH = {
    "elements": [8, 12, 16, 24, 32, 48],
    "angles": [23, 45, 91, 182, 455, 910],
    "users": [1, 2, 4, 6, 8],
}
CROWD_DB = 5
"""The target when the users vary: eight of them cannot all have 10 dB."""


def measure(threads: bool = False, **case: Any) -> dict[str, Any]:
    """Run one case of measure.py, on one thread unless `threads`."""
    environment = {k: v for k, v in os.environ.items() if k not in THREAD_SETTINGS}
    environment |= {} if threads else dict.fromkeys(THREAD_SETTINGS, "1")
    command = [sys.executable, str(HERE / "measure.py"), json.dumps(case)]
    result = json.loads(subprocess.check_output(command, env=environment))
    print(f"{result['seconds']:9.3f} s  {case}{', threads' if threads else ''}", file=sys.stderr)
    if not result.get("passed", True):
        sys.exit(f"The design for {case} does not pass its certificate")
    return result


def side_by_side(first: Case, second: Case, runs: int = 3) -> tuple[Case, Case]:
    """Alternate two cases, starting with `second`, since a machine's speed drifts. Give medians."""
    results = [measure(**(first if index % 2 else second)) for index in range(runs)]
    top, bottom = (
        {key: median(result[key] for result in group) for key in group[0]}
        for group in (results[1::2], results[::2])
    )
    if "route" in first and abs(top["objective"] / bottom["objective"] - 1) > 1e-4:
        sys.exit(f"{first} found {top['objective']}, and isacbeam {bottom['objective']}")
    return top, bottom


def ratio(name: str, pair: tuple[Case, Case], target: str, key: str = "seconds") -> dict[str, Any]:
    """Return a row of the table. `target` is "≥ 20" or "≤ 4"."""
    value, (sense, limit) = pair[0][key] / pair[1][key], target.split()
    return {
        "measure": name,
        "values": [result[key] for result in pair],
        "unit": "s" if key == "seconds" else "MB",
        "ratio": value,
        "target": target,
        "met": value >= float(limit) if sense == "≥" else value <= float(limit),
    }


def targets() -> dict[str, Any]:
    """Return the table, and the optimum that each solver found."""
    qics, clarabel = (side_by_side({"route": route}, {}) for route in ("qics", "clarabel"))
    rows = [
        ratio("P3′: QICS / ours, time", qics, "≥ 20"),
        ratio("P3′: Clarabel / ours, time", clarabel, "≥ 200"),
        ratio("P3′: Clarabel / ours, memory", clarabel, "≥ 10", "megabytes"),
    ]
    for name, kind in ("P1", "uncompensated"), ("P2", "compensated"):
        pair = side_by_side({"route": "clarabel", "kind": kind}, {"kind": kind})
        rows.append(ratio(f"{name}: Clarabel / ours, time", pair, "≥ 5"))
    crowd = side_by_side({"users": 8, "sinr_db": CROWD_DB}, {"sinr_db": CROWD_DB})
    fine, threads = side_by_side({"angles": 910}, {}), {"threads": True}
    panel = side_by_side(PANEL | threads, threads)
    rows += [
        ratio("8 users / 2, time", crowd, "≤ 4"),
        ratio("910 angles / 91, time", fine, "≤ 15"),
        ratio("910 angles / 91, added memory", fine, "≤ 10", "added_megabytes"),
        ratio("N = 32 / N = 16, time", side_by_side({"elements": 32}, {}), "≤ 16"),
        ratio("8 × 8 panel / N = 16, time, default threads", panel, "≤ 300"),
        ratio("8 × 8 panel / 4 GB, memory", (panel[0], {"megabytes": 4000}), "≤ 1", "megabytes"),
    ]
    pairs = {}
    for elements, repeats in (16, 25), (32, 5), (48, 1):
        both = measure(task="threads", elements=elements, pairs=repeats, **threads)
        pairs[f"N = {elements}"] = both, {"seconds": both["one_thread_seconds"]}
    pairs["8 × 8 panel"] = panel[0], measure(**PANEL)
    rows += [ratio(f"Default threads / one, {n}", pair, f"≤ {NOISE}") for n, pair in pairs.items()]
    workers = side_by_side(*({"task": "sweep", "jobs": jobs} | threads for jobs in (1, 2)))
    rows.append(ratio("Sweep: one worker / two, time", workers, "≥ 1.6"))
    found = {"isacbeam": qics[1], "QICS": qics[0], "Clarabel": clarabel[0]}
    return {"targets": rows, "optima": {name: run["objective"] for name, run in found.items()}}


def growth() -> list[dict[str, Any]]:
    """Return time and iterations as one size at a time varies."""
    rows = []
    for varied, sizes in GROWTH.items():
        for size, kind in product(sizes, ("robust", "compensated")):
            case = {"kind": kind, "elements": 16, "angles": 91, "users": 2, varied: size}
            case["sinr_db"] = CROWD_DB if varied == "users" else 10
            rows.append({"varied": varied} | case | measure(**case))
    return rows


def machine() -> dict[str, Any]:
    processor, details = platform.processor(), Path("/proc/cpuinfo")
    if details.exists():
        names = [line for line in details.read_text().splitlines() if line.startswith("model name")]
        processor = names[0].split(":")[1].strip() if names else processor
    packages = ("isacbeam", "numpy", "scipy", "cvxpy", "clarabel", "qics", "joblib")
    blas = {f"{i['internal_api']} {i['version']}" for i in threadpool_info()}
    return {
        "Date": date.today().isoformat(),
        "Processor": f"{processor}, {os.cpu_count()} cores",
        "Memory": f"{os.sysconf('SC_PAGE_SIZE') * os.sysconf('SC_PHYS_PAGES') / 2**30:.0f} GiB",
        "System": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "BLAS": ", ".join(sorted(blas)),
        "Packages": ", ".join(f"{name} {version(name)}" for name in packages),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=HERE.parent / "notebooks/data/benchmark.json")
    out = parser.parse_args().out
    results = {"machine": machine(), **targets(), "growth": growth()}
    for row in results["targets"]:
        values = "{:.4g} / {:.4g} {}".format(*row["values"], row["unit"])
        verdict = "met" if row["met"] else "MISSED"
        print(f"{row['measure']:46}{values:22}{row['ratio']:8.2f}  {row['target']:8}{verdict}")
    out.write_text(json.dumps(results, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
