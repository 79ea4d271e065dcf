"""Time one case in a process of its own, and print the result as JSON. Used by run.py.

python benchmarks/measure.py '{"elements": 32}'
"""

import json
import resource
import sys
import time
from collections.abc import Callable
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

import isacbeam as ib
from isacbeam.design.model import Model
from isacbeam.solvers import structured
from isacbeam.solvers.problem import Problem, Solution

USER_ANGLES_DEG = (-45, 40, -60, 55, 75, -30, -75, 28)


def panel(users: int) -> ib.Scenario:
    """Return an 8 × 8 panel of patches, with the reference case's 91 directions as 13 × 7."""
    positions = ib.antenna.planar_array(8, 8)
    azimuth, elevation = ib.antenna.direction_grid(
        np.linspace(-90, 90, 13), np.linspace(-45, 45, 7)
    )
    direct = ib.antenna.steering_vectors(positions, USER_ANGLES_DEG[:users])
    return ib.Scenario(
        steering=ib.antenna.steering_vectors(positions, azimuth, elevations_deg=elevation),
        desired=ib.desired_pattern(azimuth, [(-20, 20, -20, 20)], elevations_deg=elevation),
        channels=ib.rician_channels(direct),
        coupling=ib.antenna.coupling_model(positions, model="voltage"),
    )


def solver_for(route: str, scenario: ib.Scenario, kind: str, sinr_db: float) -> Callable[[], float]:
    """Return a call that solves the problem and returns its optimum."""
    if route == "structured":  # as users call it, with its checks
        options = {"error_db": -30} if kind == "robust" else {}
        return lambda: getattr(ib, f"{kind}_design")(scenario, sinr_db, **options).objective
    model = Model(scenario, kind, -30 if kind == "robust" else -np.inf)
    problem = model.problem(np.full(scenario.users, sinr_db))
    if route == "qics":
        import qics_form

        return lambda: qics_form.solve(problem) * model.pattern_unit**2
    from isacbeam.solvers import reference

    return lambda: reference.solve(problem, route).objective * model.pattern_unit**2


def solve(
    route: str = "structured",
    kind: str = "robust",
    elements: int = 16,
    angles: int = 91,
    users: int = 2,
    sinr_db: float = 10,
) -> dict[str, float]:
    """Return the median time, the peak memory and the optimum of one problem."""
    places = USER_ANGLES_DEG[:users]
    scenario = ib.paper_scenario(elements=elements, angles=angles, user_angles_deg=places)
    solver_for(route, ib.paper_scenario(elements=4, angles=7), kind, 0)()  # imports, compilation
    call, before = solver_for(route, scenario, kind, sinr_db), peak_megabytes()
    solutions, plain = [], structured.solve

    def recording(problem: Problem) -> Solution | None:
        solutions.append(plain(problem))
        return solutions[-1]

    structured.solve = recording  # a design does not say how many iterations it took
    times: list[float] = []
    while len(times) < 9 and sum(times) < 5:
        start = time.perf_counter()
        objective = call()
        times.append(time.perf_counter() - start)
    result = {"seconds": median(times), "repeats": len(times), "objective": objective}
    result |= {"megabytes": peak_megabytes(), "added_megabytes": peak_megabytes() - before}
    if route == "structured":
        result["iterations"] = solutions[-1].iterations
    return result


def time_panel(users: int) -> dict[str, float]:
    """Return the time to solve and certify the panel, and whether it passed."""
    scenario = panel(users)
    start = time.perf_counter()
    passed = ib.certify(ib.robust_design(scenario, 10, -30)).passed
    return {"seconds": time.perf_counter() - start, "megabytes": peak_megabytes(), "passed": passed}


def threads(elements: int, pairs: int) -> dict[str, float]:
    """Return the time with default BLAS threads and with one, taking turns to cancel drift."""
    scenario = ib.paper_scenario(elements=elements)
    times: dict[int | None, list[float]] = {None: [], 1: []}
    for limit in [None, 1] * pairs:
        with threadpool_limits(limit):
            start = time.perf_counter()
            ib.robust_design(scenario, 10, -30)
            times[limit].append(time.perf_counter() - start)
    return {"seconds": median(times[None]), "one_thread_seconds": median(times[1])}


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


if __name__ == "__main__":
    case = json.loads(sys.argv[1])
    task = {"solve": solve, "panel": time_panel, "threads": threads, "sweep": sweep}[
        case.pop("task", "solve")
    ]
    print(json.dumps(task(**case)))
