"""Time one case in a process of its own, and print the result as JSON. Used by run.py.

python benchmarks/measure.py '{"elements": 32}'
"""

import json
import resource
import sys
import time
import timeit
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from statistics import median

import hard_problems
import numpy as np
from panels import USER_ANGLES_DEG, exported, panel

import isacbeam as ib
from isacbeam.design.formulation import Formulation
from isacbeam.design.model import Model
from isacbeam.solvers import direct
from isacbeam.solvers.progress import allow_progress


def solver_for(
    route: str, scenario: ib.Scenario, kind: str, sinr_db: float
) -> Callable[[], dict[str, float]]:
    """Return a call that solves the problem and returns its optimum, and perhaps its iterations."""
    rules = []
    if scenario.power_limit == "total":  # with a ceiling of −13 dB toward 30°
        toward = ib.antenna.steering_vectors(ib.antenna.linear_array(scenario.elements), [30])
        rules.append(ib.Ceiling(toward, 0.05))
    if route in ("structured", "direct"):  # as users call it, with its checks
        options = {"solver": route, "constraints": rules}
        options |= {"error_db": -30} if kind == "robust" else {}
        design = partial(getattr(ib, f"{kind}_design"), scenario, sinr_db, **options)
        if route == "direct":
            return lambda: {"objective": ib.beamformers(design()).objective}

        def call() -> dict[str, float]:
            found = design()
            return {"objective": found.objective, "iterations": found.iterations}

        return call
    model = Model(scenario, kind, -30 if kind == "robust" else -np.inf)
    task = Formulation(model, sinr_db, rules)
    if route == "qics":
        import qics_form

        return lambda: {"objective": qics_form.solve(task.problem) * task.unit}
    from isacbeam.solvers import reference

    return lambda: {"objective": reference.solve(task.problem, route).objective * task.unit}


def solve(
    route: str = "structured",
    kind: str = "robust",
    elements: int = 16,
    angles: int = 91,
    users: int = 2,
    sinr_db: float = 10,
    power_limit: str = "equal",
) -> dict[str, float]:
    """Return the median time, the peak memory and the optimum of one problem."""
    places = USER_ANGLES_DEG[:users]
    scenario = ib.paper_scenario(elements=elements, angles=angles, user_angles_deg=places)
    scenario = replace(scenario, power_limit=power_limit)
    solver_for(route, ib.paper_scenario(elements=4, angles=7), kind, 0)()  # imports, compilation
    call, before = solver_for(route, scenario, kind, sinr_db), peak_megabytes()
    times: list[float] = []
    while len(times) < 9 and sum(times) < 5:
        start = time.perf_counter()
        found = call()
        times.append(time.perf_counter() - start)
    result = {"seconds": median(times), "repeats": len(times)} | found
    result |= {"megabytes": peak_megabytes(), "added_megabytes": peak_megabytes() - before}
    return result


def reference_seconds(repeats: int = 3) -> float:
    """Return the time of a reference solve: the structured solver's on the reference case."""
    design = partial(ib.robust_design, ib.paper_scenario(), 10, -30, solver="structured")
    return median(timeit.repeat(design, repeat=repeats, number=1))


def beside_reference(call: Callable[[], ib.Beamformers], repeats: int = 3) -> dict[str, float]:
    """Time a call between two reference solves, and say how near optimal its weights are proven."""
    before, times = reference_seconds(), []
    while len(times) < repeats and sum(times) < 10:
        start = time.perf_counter()
        weights = call()
        times.append(time.perf_counter() - start)
    result = {"seconds": median(times), "gap": weights.cost, "megabytes": peak_megabytes()}
    result |= {"reference_seconds": (before + reference_seconds()) / 2}
    start = time.perf_counter()
    result["passed"] = ib.certify(weights).passed
    return result | {"certify_seconds": time.perf_counter() - start}


def large(
    side: int = 8,
    grid: tuple[int, int] = (17, 18),
    users: int = 4,
    sinr_db: float = 12,
    far_fields: str | None = None,
) -> dict[str, float]:
    """Time the direct solver on a panel, from the scenario to weights with their proof."""
    scenario = exported(far_fields, grid) if far_fields else panel(side, grid, users)
    design = partial(ib.robust_design, scenario, sinr_db, -30, solver="direct")
    return beside_reference(lambda: ib.beamformers(design())) | {"elements": scenario.elements}


def hard(name: str, seed: int) -> dict[str, float]:
    """Time one of the hard problems, from the scenario to weights with their proof."""
    warnings.simplefilter("ignore", ib.DesignWarning)
    arguments = hard_problems.problems(seed)[name]
    return beside_reference(lambda: ib.beamformers(ib.robust_design(**arguments)), repeats=1)


def limit(seed: int) -> dict[str, float]:
    """Time the highest SINR of a panel that is limited by its error, and give its bracket."""
    scenario = hard_problems.panel(8, 8, 4, seed, noise_power=1e-3)
    problem = Formulation(Model(scenario, "robust", -20), 0).problem
    before, start = reference_seconds(), time.perf_counter()
    low, high = direct.sinr_limit_db(problem)
    seconds = time.perf_counter() - start
    reference = (before + reference_seconds()) / 2
    return {"seconds": seconds, "reference_seconds": reference, "decibels": high - low}


def example() -> dict[str, float]:
    """Time the README's example, in turns with the reference solve."""
    whole, alone = [], []
    for _ in range(10):
        start = time.perf_counter()
        ib.certify(ib.beamformers(ib.robust_design(ib.paper_scenario(), 10, -30)))
        whole.append(time.perf_counter() - start)
        alone.append(reference_seconds(repeats=1))
    return {"seconds": median(whole), "reference_seconds": median(alone)}


def minimax(error_db: float, sinr_db: float) -> dict[str, float]:
    """Time P3 itself on the reference case."""
    design = partial(ib.minimax_design, ib.paper_scenario(), sinr_db, error_db)
    return beside_reference(lambda: ib.beamformers(design()))


def scaling(side: int, solver: str) -> dict[str, float]:
    """Time one design on a square panel, with two directions to a beamwidth each way."""
    scenario = panel(side, (2 * side + 1,) * 2, 2)
    start = time.perf_counter()
    design = ib.robust_design(scenario, 8, -30, solver=solver)
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "gap": design.objective / design.bound - 1}


def agreement(problems: int) -> dict[str, float]:
    """Count the seeded problems on which the direct solver's weights are at most 1% worse."""
    warnings.simplefilter("ignore", ib.DesignWarning)
    ratios, start = [], time.perf_counter()
    for seed in range(problems):
        rng = np.random.default_rng(seed)
        elements = rng.choice([4, 6, 8, 12, 16, 24, 32], p=[0.2, 0.2, 0.2, 0.15, 0.15, 0.05, 0.05])
        users = rng.integers(1, min(elements, 5) + 1)
        scenario = ib.paper_scenario(seed=seed, elements=int(elements), users=int(users))
        error_db = rng.uniform(-50, -20)
        sinr_db = ib.max_sinr_db(scenario, error_db=error_db) - rng.uniform(1, 12)
        design = partial(ib.robust_design, scenario, sinr_db, error_db)
        relaxed, ours, theirs = design(solver="structured"), np.inf, np.inf
        with suppress(ib.NumericalError):
            ours = design(solver="direct").objective
        if ours <= 1.01 * relaxed.objective:  # no recovery can beat the relaxed optimum
            theirs = relaxed.objective
        else:
            for method in "eigenvector", "penalty":
                with suppress(ib.RecoveryError):
                    theirs = min(theirs, ib.beamformers(relaxed, method=method).objective)
        ratios.append(ours / theirs if ours < np.inf else np.inf)
    within = sum(ratio <= 1.01 for ratio in ratios)
    return {"seconds": time.perf_counter() - start, "within": int(within), "worst": max(ratios)}


def sweep(jobs: int) -> dict[str, float]:
    """Return the time for 72 robust designs, starting the workers included."""
    scenarios = [ib.paper_scenario(seed=seed) for seed in range(12)]
    points = ib.grid(scenario=scenarios, sinr_db=[10, 12, 14], error_db=[-30, -40])
    start = time.perf_counter()
    ib.sweep(ib.robust_design, points, jobs=jobs, progress=False)
    return {"seconds": time.perf_counter() - start}


def peak_megabytes() -> float:
    """Return the most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


TASKS = solve, large, hard, limit, example, minimax, scaling, agreement, sweep

if __name__ == "__main__":
    case = json.loads(sys.argv[1])
    tasks = {task.__name__: task for task in TASKS}
    with allow_progress(False):
        print(json.dumps(tasks[case.pop("task", "solve")](**case)))
