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
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info

import isacbeam  # noqa: F401  (loads the BLAS libraries that `machine` reports)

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
DEFAULTS = {"kind": "robust", "elements": 16, "angles": 91, "users": 2, "sinr_db": 10}
GROWTH = {
    "elements": [8, 12, 16, 24, 32, 48],
    "angles": [23, 45, 91, 182, 455, 910],
    "users": [1, 2, 4, 6, 8],
}
CROWD_DB = 5
"""The target when the users vary: eight of them cannot all have 10 dB."""


@cache
def measure(case: str, one_thread: bool) -> dict[str, Any]:
    environment = {k: v for k, v in os.environ.items() if k not in THREAD_SETTINGS}
    environment |= dict.fromkeys(THREAD_SETTINGS, "1") if one_thread else {}
    command = [sys.executable, str(HERE / "measure.py"), case]
    result = json.loads(subprocess.check_output(command, env=environment))
    print(f"{result['seconds']:9.3f} s  {case}{'' if one_thread else ', threads'}", file=sys.stderr)
    return result


def run(one_thread: bool = True, **case: Any) -> dict[str, Any]:
    """Measure a case, once however often it is asked for."""
    case = case if "task" in case else DEFAULTS | case
    return measure(json.dumps(case, sort_keys=True), one_thread)


def ratio(
    name: str, top: dict[str, Any], bottom: dict[str, Any], target: str, key: str = "seconds"
) -> dict[str, Any]:
    """Return a row of the table. `target` is "≥ 20" or "≤ 4"."""
    value, (sense, limit) = top[key] / bottom[key], target.split()
    return {
        "measure": name,
        "values": [top[key], bottom[key]],
        "unit": "s" if key == "seconds" else "MB",
        "ratio": value,
        "target": target,
        "met": value >= float(limit) if sense == "≥" else value <= float(limit),
    }


def rival(route: str, kind: str = "robust") -> dict[str, Any]:
    """Measure a general solver, which must find the same optimum for its time to count."""
    theirs, ours = run(route=route, kind=kind), run(kind=kind)
    if abs(theirs["objective"] / ours["objective"] - 1) > 1e-4:
        sys.exit(f"{route} found {theirs['objective']}, and isacbeam {ours['objective']}")
    return theirs


def targets() -> list[dict[str, Any]]:
    ours, fine, panel = run(), run(angles=910), run(False, task="panel", users=4)
    if not panel["passed"]:
        sys.exit("The panel's design does not pass its certificate")
    rows = [
        ratio("P3′: QICS / ours, time", rival("qics"), ours, "≥ 20"),
        ratio("P3′: Clarabel / ours, time", rival("clarabel"), ours, "≥ 200"),
        ratio("P3′: Clarabel / ours, memory", rival("clarabel"), ours, "≥ 10", "megabytes"),
    ]
    for name, kind in ("P1", "uncompensated"), ("P2", "compensated"):
        rows.append(
            ratio(f"{name}: Clarabel / ours, time", rival("clarabel", kind), run(kind=kind), "≥ 5")
        )
    rows += [
        ratio("8 users / 2, time", run(users=8, sinr_db=CROWD_DB), run(sinr_db=CROWD_DB), "≤ 4"),
        ratio("910 angles / 91, time", fine, ours, "≤ 15"),
        ratio("910 angles / 91, added memory", fine, ours, "≤ 10", "added_megabytes"),
        ratio("N = 32 / N = 16, time", run(elements=32), ours, "≤ 16"),
        ratio("8 × 8 panel / N = 16, time, default threads", panel, run(False), "≤ 300"),
        ratio("8 × 8 panel / 4 GB, memory", panel, {"megabytes": 4000}, "≤ 1", "megabytes"),
    ]
    cases = {f"N = {n}": {"elements": n} for n in (16, 32, 48)}
    for name, case in (cases | {"8 × 8 panel": {"task": "panel", "users": 4}}).items():
        rows.append(
            ratio(f"Default threads / one, {name}", run(False, **case), run(**case), f"≤ {NOISE}")
        )
    workers = [run(False, task="sweep", jobs=jobs) for jobs in (1, 2)]
    return [*rows, ratio("Sweep: one worker / two, time", *workers, "≥ 1.6")]


def growth() -> list[dict[str, Any]]:
    cases = [
        DEFAULTS
        | {"kind": kind, varied: size, "sinr_db": CROWD_DB if varied == "users" else 10}
        | {"varied": varied}
        for kind in ("robust", "compensated")
        for varied, sizes in GROWTH.items()
        for size in sizes
    ]
    return [case | run(**{name: case[name] for name in DEFAULTS}) for case in cases]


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
    results = {"machine": machine(), "targets": targets(), "growth": growth()}
    results["optima"] = {"isacbeam": run()["objective"]} | {
        name: rival(name.lower())["objective"] for name in ("QICS", "Clarabel")
    }
    for row in results["targets"]:
        values = "{:.4g} / {:.4g} {}".format(*row["values"], row["unit"])
        verdict = "met" if row["met"] else "MISSED"
        print(f"{row['measure']:46}{values:22}{row['ratio']:8.2f}  {row['target']:8}{verdict}")
    out.write_text(json.dumps(results, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
