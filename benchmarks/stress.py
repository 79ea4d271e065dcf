"""Run the structured solver on seeded random problems, and check every verdict.

    python benchmarks/stress.py [--problems 1000] [--first 0] [--jobs -1] [--out FILE]

A design must pass its certificate. A stated SINR limit must lie below the target that was
refused. On small problems, Clarabel must not contradict the verdict or the optimum.
"""

import argparse
import json
import sys
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import cvxpy as cp
import numpy as np

import isacbeam as ib
from isacbeam.design.model import Model
from isacbeam.solvers import reference, structured
from isacbeam.solvers.problem import Problem

SMALL = 5
"""The most elements for which Clarabel is asked too."""


def random_problem(seed: int) -> tuple[ib.Scenario, np.ndarray, float]:
    """Return a scenario in arbitrary units with unsymmetric coupling, its targets and its η."""
    rng = np.random.default_rng(seed)

    def gaussian(*shape: int) -> np.ndarray:
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)

    elements, users = int(rng.integers(2, 25)), int(rng.integers(0, 7))
    angles = np.linspace(-90, 90, rng.integers(3, 14 if elements <= SMALL else 92))
    power = 10 ** rng.uniform(-5, 2)
    gains = 10 ** (rng.uniform(-7, 1) + rng.uniform(-2, 0, users))  # up to 40 dB apart
    snr = 10 ** rng.uniform(0, 3)
    noise = power * (gains if rng.random() < 0.5 else gains.min(initial=10)) ** 2 / snr
    beam = np.abs(angles - rng.uniform(-50, 50)) <= rng.uniform(10, 40)
    scenario = ib.Scenario(
        steering=ib.antenna.steering_vectors(ib.antenna.linear_array(elements), angles),
        desired=power * np.where(beam, rng.uniform(1, 5), rng.choice([0, 0.1])),
        channels=gains[:, None] * gaussian(users, elements),
        coupling=np.eye(elements)
        + rng.uniform(0, 0.5) * gaussian(elements, elements) / elements**0.5,
        noise_power=noise,
        total_power=power,
    )
    error_db = rng.uniform(-80, -6)
    if users and rng.random() < 0.2:  # a hair from the limit, on either side
        limit = ib.max_sinr_db(scenario, error_db=error_db)
        if np.isfinite(limit):
            return scenario, np.full(users, limit + rng.choice([-0.01, 0.01])), error_db
    return scenario, rng.uniform(-10, 15) + rng.uniform(-3, 3, users), error_db


def check(seed: int) -> list[str]:
    """Return what happened to one problem. A finding that starts with FAILED is a fault."""
    try:
        scenario, sinr_db, error_db = random_problem(seed)
        design = ib.robust_design(scenario, sinr_db, error_db)
    except ib.NumericalError as error:
        return [f"FAILED: seed {seed} broke down: {error}"]
    except ib.InfeasibleError as error:
        design, findings = None, ["infeasible"]
        if not error.max_sinr_db < sinr_db.max():
            findings.append(f"FAILED: seed {seed} was refused below its stated limit")
    else:
        findings = ["solved"]
        if not ib.certify(design).passed:
            findings.append(f"FAILED: seed {seed} does not pass its certificate")
    if scenario.elements <= SMALL:
        model = Model(scenario, "robust", error_db)
        if scenario.users:
            findings.append(compare_verdict(seed, model.problem(sinr_db), design is not None))
        if design is not None:
            findings.append(compare_optimum(seed, model, design))
    return findings


def compare_verdict(seed: int, problem: Problem, feasible: bool) -> str:
    """Ask Clarabel for the most noise that could be added: it is negative if infeasible.

    Asked directly, on the paper's LMIs with a small radius, Clarabel often breaks down on an
    infeasible problem, and sometimes calls it solved. This question always has an answer, and
    measuring the error in radii keeps it well scaled.
    """
    shape = (problem.steering.shape[1],) * 2
    sensing, *parts = (cp.Variable(shape, hermitian=True) for _ in range(len(problem.noise) + 1))
    total, margin = sensing + sum(parts), cp.Variable()
    constraints = [cp.real(cp.diag(total)) == 1, *(part >> 0 for part in [sensing, *parts])]
    for k, (part, radius) in enumerate(zip(parts, problem.channel_radii, strict=True)):
        form = radius**2 * ((1 + 1 / problem.targets[k]) * part - total)
        centre, level = problem.channels[k] / radius, problem.noise[k] + margin
        constraints.append(reference.holds_on_ball(form, centre, level, 1))
    with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
        cp.Problem(cp.Maximize(margin), constraints).solve(solver="CLARABEL")
    if margin.value is None or abs(margin.value) < 1e-7:
        return "feasibility: Clarabel cannot tell"
    if (margin.value > 0) != feasible:
        return f"FAILED: seed {seed} has the opposite verdict from Clarabel"
    return "feasibility: Clarabel agrees"


def compare_optimum(seed: int, model: Model, design: ib.Design) -> str:
    """Solve the paper's LMIs with Clarabel, and evaluate its answer as exactly as ours."""
    other = None
    with suppress(ib.NumericalError):
        other = reference.solve(model.problem(design.sinr_db), "clarabel")
    if other is None:
        return "optimum: Clarabel finds none"
    covariance, parts = model.covariances(other)
    theirs = model.objective(covariance)
    slack = 1e-4 * (design.objective + structured.FLOOR * model.pattern_unit**2)
    if abs(theirs - design.objective) <= slack:
        return "optimum: Clarabel agrees to 1e-4"
    if theirs > design.objective:
        return "optimum: Clarabel's is worse"
    try:
        model.verify(covariance, parts, design.sinr_db, "Clarabel")
    except ib.NumericalError:
        return "optimum: Clarabel's breaks a constraint"
    return f"FAILED: seed {seed} has the optimum {design.objective}, Clarabel {theirs}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, help="save the tally as JSON")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.problems)
    outcomes = ib.sweep(check, ib.grid(seed=seeds), jobs=options.jobs, progress=sys.stderr.isatty())
    tally = Counter(finding for outcome in outcomes for finding in outcome.result)
    for finding, count in tally.most_common():
        print(f"{count:5}  {finding}")
    if options.out:
        saved = {"first": options.first, "problems": options.problems, "findings": tally}
        options.out.write_text(json.dumps(saved, indent=1) + "\n", encoding="utf-8")
    sys.exit(any(finding.startswith("FAILED") for finding in tally))


if __name__ == "__main__":
    main()
