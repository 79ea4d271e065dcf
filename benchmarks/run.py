"""Measure every speed target side by side, print the table, and save the run for the book.

    python benchmarks/run.py [--out FILE] [--far-fields PATH] [--hard] [--panels] [--direct] [--lab]

It takes about 35 minutes and 4 GB. Run nothing else meanwhile. Linux and macOS only.
The design lab is timed in Chromium, on the site that `make book` has built.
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

import hard_problems
from threadpoolctl import threadpool_info

import isacbeam.solvers.choice  # noqa: F401  (loads the BLAS libraries that `machine` reports)

Case = dict[str, Any]

HERE = Path(__file__).parent
THREAD_SETTINGS = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
UNITS = {"seconds": "s", "percent": "%", "problems": "problems", "decibels": "dB"}
PROBLEMS = 60
"""How many seeded problems both solvers get."""
PEER_TURNS = 3
"""How often another solver runs, each time between two runs of ours."""
SEEDS = 0, 1, 2
"""The channel draws of the hard problems."""
GROWTH = {
    "elements": [8, 12, 16, 24, 32, 48],
    "angles": [23, 45, 91, 182, 455, 910],
    "users": [1, 2, 4, 6, 8],
}
CROWD_DB = 5
"""The target when the users vary: eight of them cannot all have 10 dB."""


def environment(threads: bool) -> dict[str, str]:
    """Return the variables for a process that has one thread, unless `threads`."""
    variables = {k: v for k, v in os.environ.items() if k not in THREAD_SETTINGS}
    return variables | ({} if threads else dict.fromkeys(THREAD_SETTINGS, "1"))


def measure(threads: bool = False, **case: Any) -> dict[str, Any]:
    """Run one case of measure.py, on one thread unless `threads`."""
    command = [sys.executable, str(HERE / "measure.py"), json.dumps(case)]
    result = json.loads(subprocess.check_output(command, env=environment(threads)))
    print(f"{result['seconds']:9.3f} s  {case}{', threads' if threads else ''}", file=sys.stderr)
    if not result.get("passed", True):
        sys.exit(f"The design for {case} does not pass its certificate")
    return result


def side_by_side(
    first: Case, second: Case, agree: float = 1e-4, turns: int = 1
) -> tuple[Case, Case]:
    """Alternate two cases, since a machine's speed drifts, and give each one's medians.

    The first also gets "ratios": each of its times over the mean of the two runs beside it.
    """
    results = [measure(**(first if index % 2 else second)) for index in range(2 * turns + 1)]
    top, bottom = (
        {key: median(result[key] for result in group) for key in group[0]}
        for group in (results[1::2], results[::2])
    )
    if "route" in first and abs(top["objective"] / bottom["objective"] - 1) > agree:
        sys.exit(f"{first} found {top['objective']}, and isacbeam {bottom['objective']}")
    times = [result["seconds"] for result in results]
    top["ratios"] = [2 * times[i] / (times[i - 1] + times[i + 1]) for i in range(1, len(times), 2)]
    return top, bottom


def ratio(name: str, pair: tuple[Case, Case], target: str, key: str = "seconds") -> dict[str, Any]:
    """Return a row of the table. `target` is "≥ 20" or "≤ 4"."""
    ratios = pair[0].get("ratios") if key == "seconds" else None
    ratios = ratios or [pair[0][key] / pair[1][key]]
    value, (sense, limit) = median(ratios), target.split()
    return {
        "measure": name,
        "values": [result[key] for result in pair],
        "unit": UNITS.get(key, "MB"),
        "ratio": value,
        "range": [min(ratios), max(ratios)],
        "target": target,
        "met": value >= float(limit) if sense == "≥" else value <= float(limit),
    }


def targets() -> dict[str, Any]:
    """Return the table, and the optimum that each solver found."""
    qics = side_by_side({"route": "qics"}, {}, turns=PEER_TURNS)
    clarabel = side_by_side({"route": "clarabel"}, {}, turns=PEER_TURNS)
    rows = [
        ratio("P3′: QICS / ours, time", qics, "≥ 20"),
        ratio("P3′: Clarabel / ours, time", clarabel, "≥ 200"),
        ratio("P3′: Clarabel / ours, memory", clarabel, "≥ 10", "megabytes"),
    ]
    for name, kind in ("P1", "uncompensated"), ("P2", "compensated"):
        pair = side_by_side({"route": "clarabel", "kind": kind}, {"kind": kind}, turns=PEER_TURNS)
        rows.append(ratio(f"{name}: Clarabel / ours, time", pair, "≥ 5"))
    crowd = side_by_side({"users": 8, "sinr_db": CROWD_DB}, {"sinr_db": CROWD_DB})
    fine = side_by_side({"angles": 910}, {})
    rows += [
        ratio("8 users / 2, time", crowd, "≤ 4"),
        ratio("910 angles / 91, time", fine, "≤ 15"),
        ratio("910 angles / 91, added memory", fine, "≤ 10", "added_megabytes"),
        ratio("N = 32 / N = 16, time", side_by_side({"elements": 32}, {}), "≤ 16"),
    ]
    workers = side_by_side(*({"task": "sweep", "jobs": jobs, "threads": True} for jobs in (1, 2)))
    rows.append(ratio("Sweep: one worker / two, time", workers, "≥ 1.6"))
    found = {"isacbeam": qics[1], "QICS": qics[0], "Clarabel": clarabel[0]}
    return {"targets": rows, "optima": {name: run["objective"] for name, run in found.items()}}


def in_reference_solves(name: str, result: Case, solves: float, gap: float) -> list[Case]:
    """Return the rows for a time and for the gap that was proven in that time."""
    pair = result, {"seconds": result["reference_seconds"]}
    proof = {"percent": 100 * result["gap"]}, {"percent": gap}
    return [
        ratio(f"{name} / reference solve, time", pair, f"≤ {solves}"),
        ratio(f"{name}: gap / {gap}%", proof, "≤ 1", "percent"),
    ]


def panels(far_fields: str | None) -> list[Case]:
    """Return the table for the direct solver on large arrays."""
    large = {"task": "large"}
    rows = in_reference_solves("8 × 8 panel", measure(**large), 5, 1)
    if far_fields:
        export = measure(**large, far_fields=far_fields, grid=(11, 33))
        rows += in_reference_solves(f"Far fields of {export['elements']} ports", export, 5, 3)
    big = measure(**large, side=16, grid=(32, 32), sinr_db=18)
    crowd = side_by_side(*(large | {"users": users, "sinr_db": CROWD_DB} for users in (16, 4)))
    return [
        *rows,
        *in_reference_solves("16 × 16 panel", big, 80, 5),
        ratio("16 × 16 panel / 1 GB, memory", (big, {"megabytes": 1000}), "≤ 1", "megabytes"),
        ratio(
            "3,080 directions / 306, time", side_by_side(large | {"grid": (55, 56)}, large), "≤ 10"
        ),
        ratio("16 users / 4, time", crowd, "≤ 3"),
    ]


def direct_targets() -> list[Case]:
    """Return the table for the direct solver on small arrays."""
    routes = ({"route": route, "power_limit": "total"} for route in ("clarabel", "direct"))
    pair = side_by_side(*routes, agree=0.01, turns=PEER_TURNS)
    rows = [ratio("With a ceiling: Clarabel / ours, time", pair, "≥ 50")]
    within = {"problems": measure(task="agreement", problems=PROBLEMS)["within"]}
    name = "Within 1% of the structured solver's weights / all"
    rows.append(ratio(name, (within, {"problems": PROBLEMS}), "≥ 0.95", "problems"))
    for error_db, gap in (30, 1), (20, 3):
        found = measure(task="minimax", error_db=-error_db, sinr_db=10)
        rows += in_reference_solves(f"P3 at −{error_db} dB", found, 30, gap)
    return rows


def over_seeds(name: str, results: list[Case], solves: float) -> Case:
    """Return the row for a time in reference solves: the median of the seeds, and their range."""
    ours = {"seconds": median(result["seconds"] for result in results)}
    ours["ratios"] = [result["seconds"] / result["reference_seconds"] for result in results]
    reference = {"seconds": median(result["reference_seconds"] for result in results)}
    return ratio(f"{name} / reference solve, time", (ours, reference), f"≤ {solves}")


def worst(name: str, values: list[float], most: float, key: str) -> Case:
    """Return the row for the worst of the seeds, over what is allowed."""
    return ratio(name, ({key: max(values)}, {key: most}), "≤ 1", key)


def hard_targets() -> list[Case]:
    """Return the table for the hard problems, the highest SINR and the README's example."""
    rows = []
    for name, arguments in hard_problems.problems(0).items():
        found = [measure(task="hard", name=name, seed=seed) for seed in SEEDS]
        large = arguments["scenario"].elements > 64
        gaps, gap = [100 * one["gap"] for one in found], 5 if arguments["error_db"] == -20 else 2
        rows.append(over_seeds(name, found, 20 if large else 10))
        rows.append(worst(f"{name}: widest gap / {gap}%", gaps, gap, "percent"))
        if large:
            peaks = [one["megabytes"] for one in found]
            rows.append(worst(f"{name}: memory / 500 MB", peaks, 500, "megabytes"))
    name, found = "Highest SINR of a panel", [measure(task="limit", seed=seed) for seed in SEEDS]
    widths = [one["decibels"] for one in found]
    return [
        *rows,
        over_seeds(name, found, 20),
        worst(f"{name}: widest bracket / 0.1 dB", widths, 0.1, "decibels"),
        over_seeds("The README's example", [measure(task="example")], 1.4),
    ]


def lab_targets() -> list[Case]:
    """Return the table for the design lab."""
    command = [sys.executable, str(HERE / "browser.py")]
    found = json.loads(subprocess.check_output(command, env=environment(threads=False)))
    return [
        over_seeds("Lab: from a new setting to its picture", found["changes"], 2.5),
        over_seeds("Lab: from loaded files to the first result", found["starts"], 12),
        worst("Lab: compressed download / 11 MB", [found["megabytes"]], 11, "megabytes"),
    ]


def scaling() -> list[Case]:
    """Return both solvers' times on square panels, as far as each is practical."""
    sides = {"structured": [3, 4, 5, 6], "direct": [3, 4, 5, 6, 8, 11, 16, 22]}
    cases = ({"solver": solver, "side": side} for solver in sides for side in sides[solver])
    return [case | measure(task="scaling", **case) for case in cases]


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
    parser.add_argument("--far-fields", help="a simulator's export of a panel, for two more rows")
    parser.add_argument("--hard", action="store_true", help="renew only that table")
    parser.add_argument("--panels", action="store_true", help="likewise")
    parser.add_argument("--direct", action="store_true", help="likewise")
    parser.add_argument("--lab", action="store_true", help="likewise")
    options = parser.parse_args()
    tables = {
        "hard": hard_targets,
        "panels": lambda: panels(options.far_fields),
        "direct": direct_targets,
        "lab": lab_targets,
    }
    chosen = [name for name in tables if getattr(options, name)]
    if chosen:
        results = json.loads(options.out.read_text(encoding="utf-8"))
    else:
        results = {"machine": machine(), **targets(), "growth": growth(), "scaling": scaling()}
    results |= {name: tables[name]() for name in chosen or tables}
    for row in (row for name in ("targets", *tables) for row in results.get(name, [])):
        values = "{:.4g} / {:.4g} {}".format(*row["values"], row["unit"])
        verdict = "met" if row["met"] else "MISSED"
        print(f"{row['measure']:68}{values:22}{row['ratio']:8.2f}  {row['target']:8}{verdict}")
    text = json.dumps(results, indent=1, ensure_ascii=False)
    options.out.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
