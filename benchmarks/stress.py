"""Run both solvers on seeded random problems, and check every verdict.

    python benchmarks/stress.py [--problems 10000] [--first 0] [--jobs -1] [--out FILE]

Even seeds are the paper's problems, which both solvers take: neither may contradict the other's
verdict or bound. Odd seeds add power limits, constraints and objectives, for the direct solver.
A quarter of those are solved again with power to spare, which must not make the design worse.
Every design must pass its certificate, and a wide gap must come with a warning. Clarabel, which is
slow, checks a tenth of the smallest problems.
"""

import argparse
import json
import sys
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from problems import (
    Arguments,
    at_the_limit,
    nearly_matched,
    opened_up,
    paper_problem,
    with_spare_power,
)

import isacbeam as ib
from isacbeam.design.formulation import Formulation
from isacbeam.design.model import Model
from isacbeam.design.verification import verify
from isacbeam.errors import CheckError
from isacbeam.solvers import reference
from isacbeam.solvers.direct.method import RankError
from isacbeam.solvers.problem import Problem

SMALL = 3
"""The most elements for which Clarabel is asked too."""
ROUGH = 0.05
"""The direct solver's tolerance on four problems in five. The fifth has the default."""
NEAR_DB = 0.1
"""Only this close to the limit may the direct solver know nothing."""
WIDE = 0.05
"""A gap this far above the tolerance is a fault, unless the design warned of it."""


class Answer(NamedTuple):
    """What one solver said: a design or none, and whether a design exists, if that is known."""

    finding: str
    exists: bool | None
    design: ib.Design | None = None
    warned: bool = False


def random_problem(seed: int) -> Arguments:
    rng = np.random.default_rng(seed)
    elements = rng.integers(2, 11) if rng.random() < 0.95 else rng.integers(11, 25)
    problem = paper_problem(rng, int(elements))
    if rng.random() < 0.1:
        problem = nearly_matched(rng, problem)
    if seed % 2:
        problem = opened_up(rng, problem)
    if seed % 10 > 1:  # the last stages take most of the time, so most problems stop before them
        problem["tolerance"] = ROUGH
    return at_the_limit(rng, problem) if rng.random() < 0.1 else problem


def check(seed: int) -> list[str]:
    """Return what happened to one problem. A finding that starts with FAILED is a fault."""
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", ib.DesignWarning)  # most of these patterns are absurd
        try:
            return findings(seed)
        except Exception as error:
            return [f"FAILED: seed {seed}: {type(error).__name__}: {error}"]


def require(condition: object, fault: str) -> None:
    if not condition:
        raise AssertionError(fault)


def findings(seed: int) -> list[str]:
    problem = random_problem(seed)
    answers = [
        ask(problem, name) for name in (["direct"] if seed % 2 else ["direct", "structured"])
    ]
    found = [answer.finding for answer in answers]
    verdicts = {answer.exists for answer in answers} - {None}
    designs = [answer.design for answer in answers if answer.design]
    require(len(verdicts) < 2, "the solvers give opposite verdicts")
    for design, other in permutations(designs, 2):
        require_bound_holds(design, other)
    if answers[0].design:
        found.append(quality(problem, answers[0]))
        if seed % 8 == 1:
            found.append(compare_loosened(seed, problem, answers[0].design))
    if problem["scenario"].elements <= SMALL and seed % 20 < 2:
        model = Model(problem["scenario"], "robust", problem["error_db"])
        task = Formulation(
            model, problem["sinr_db"], problem.get("constraints"), problem.get("objective")
        )
        with warnings.catch_warnings(action="ignore"):
            if verdicts and len(task.problem.all_rows.levels):
                found.append(compare_verdict(task.problem, *verdicts))
            if designs:
                found.append(compare_optimum(task, designs))
    return found


def ask(problem: Arguments, solver: str) -> Answer:
    try:
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always", ib.DesignWarning)
            design = ib.robust_design(**problem, solver=solver)
    except ib.InfeasibleError as error:
        highest = problem["sinr_db"].max(initial=np.inf)
        require(error.max_sinr_db < highest, "refused below its stated limit")
        vague = any("could only be shown" in str(warning.message) for warning in heard)
        note = ", with the highest SINR not bracketed to 0.1 dB" if vague else ""
        return Answer(f"{solver}: infeasible{note}", False)
    except ib.NumericalError as error:
        if solver != "direct" or isinstance(error, CheckError):
            raise
        return Answer(f"direct: {undecided(problem, error)}", None)
    signal = ib.beamformers(design) if solver == "direct" else design
    require(ib.certify(signal).passed, f"{solver} fails its certificate")
    warned = any("a better one may exist" in str(warning.message) for warning in heard)
    return Answer(f"{solver}: solved", True, design, warned)


def size(design: ib.Design) -> float:
    """Return the objective's size, with a floor for those that can reach zero."""
    if design.criterion is None:
        scenario = design.scenario
        null = 1e-13 * design.covariance.trace().real ** 2 + (1e-29 * scenario.total_power) ** 2
        zero = 1e-7 * np.mean(scenario.desired**2) or null
        return design.objective + zero
    return abs(design.objective) + 1e-4 * isinstance(design.criterion, ib.ConvexObjective)


def require_bound_holds(design: ib.Design, feasible: ib.Design) -> None:
    """No design for the same problem, or a tighter one, may beat the bound."""
    require(design.bound <= feasible.objective + 1e-5 * size(feasible), "a bound is false")


def quality(problem: Arguments, answer: Answer) -> str:
    """Return how near the optimum the direct solver's design is proven to be."""
    design = answer.design
    # A negative objective's bound is the larger in size, and the library's gap is a share of it.
    larger = max(size(design), abs(design.bound) if np.isfinite(design.bound) else 0)
    gap = (design.objective - design.bound) / larger
    require(answer.warned or gap <= problem.get("tolerance", 0.01) + WIDE, "a wide gap is silent")
    asked = f"a tolerance of {ROUGH:.0%}" if "tolerance" in problem else "its default tolerance"
    band = "within 1%" if gap <= 0.01 else "of 1 to 10%" if gap <= 0.1 else "over 10%"
    return f"direct, at {asked}: gap {band}{', with a warning' if answer.warned else ''}"


def compare_loosened(seed: int, problem: Arguments, tight: ib.Design) -> str:
    """Solve again with power to spare. The first design is then still a feasible one."""
    loose = ask(with_spare_power(np.random.default_rng([seed, 1]), problem), "direct")
    require(loose.exists is not False, "more power makes the problem infeasible")
    if loose.design is None:
        return "with spare power: no weights found"
    require_bound_holds(loose.design, tight)
    loss = (loose.design.objective - tight.objective) / size(loose.design)
    if loss <= problem.get("tolerance", 0.01):
        return "with spare power: no worse"
    require(loose.warned or loss <= WIDE, "spare power makes the design worse, in silence")
    return f"with spare power: worse{', with a warning' if loose.warned else ' by under 5%'}"


def undecided(problem: Arguments, error: ib.NumericalError) -> str:
    """The direct solver may find no weights, if they need not exist or the limit is a hair away."""
    if isinstance(error, RankError):
        return "no weights found, though covariances exist"
    options = {"error_db": problem["error_db"], "constraints": problem.get("constraints", ())}
    below, above = (
        ib.is_feasible(problem["scenario"], problem["sinr_db"] + step, **options)
        for step in (-NEAR_DB, NEAR_DB)
    )
    require(below and not above, f"undecided, and far from the limit: {error}")
    return f"undecided within {NEAR_DB} dB of the limit"


def compare_verdict(problem: Problem, feasible: bool) -> str:
    """Ask Clarabel for the most that could be added to every level: it is negative if infeasible.

    Asked directly, on the paper's LMIs with a small radius, Clarabel often breaks down on an
    infeasible problem, and sometimes calls it solved. This question always has an answer, and
    measuring the error in radii keeps it well scaled.
    """
    # The power limit alone: without users there are no targets.
    bare = replace(problem, channels=problem.channels[:0], constraints=None)
    total, _, constraints = reference.transmit_constraints(bare)
    parts, margin = [cp.Variable(total.shape, hermitian=True) for _ in problem.noise], cp.Variable()
    constraints += [total - sum(parts) >> 0, *(part >> 0 for part in parts)]
    for centre, radius, shares, level in zip(*problem.all_rows, strict=True):
        form = sum(share * term for share, term in zip(shares, [total, *parts], strict=True))
        unit = radius or 1
        ball = unit**2 * form, centre / unit, level + margin, radius / unit
        constraints.append(reference.holds_on_ball(*ball))
    with suppress(cp.SolverError):
        cp.Problem(cp.Maximize(margin), constraints).solve(solver="CLARABEL")
    if margin.value is None or abs(margin.value) < 1e-7:
        return "feasibility: Clarabel cannot tell"
    require((margin.value > 0) == feasible, "Clarabel gives the opposite verdict")
    return "feasibility: Clarabel agrees"


def compare_optimum(task: Formulation, designs: list[ib.Design]) -> str:
    """Solve the LMIs with Clarabel, and evaluate its answer as exactly as ours."""
    other = None
    with suppress(ib.NumericalError):
        other = reference.solve(task.problem, "clarabel")
    if other is None:
        return "optimum: Clarabel finds none"
    covariance, parts = task.covariances(other)
    try:
        verify(task, covariance, parts, "Clarabel")
    except ib.NumericalError:
        return "optimum: Clarabel's breaks a constraint"
    theirs, slack = task.value(covariance), 1e-4 * size(designs[0])
    for design in designs:
        require(theirs >= design.bound - slack, f"Clarabel beats the {design.solver} bound")
    if theirs > min(design.objective for design in designs) + slack:
        return "optimum: Clarabel's is worse"
    return "optimum: Clarabel's lies between our bound and our objective"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, help="save the tally as JSON")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.problems)
    outcomes = ib.sweep(check, ib.grid(seed=seeds), jobs=options.jobs, progress=sys.stderr.isatty())
    tally = Counter(finding for outcome in outcomes for finding in outcome.result)
    for finding, count in sorted(tally.items()):
        print(f"{count:5}  {finding}")
    if options.out:
        saved = {"first": options.first, "problems": options.problems}
        saved["findings"] = dict(sorted(tally.items()))
        options.out.write_text(json.dumps(saved, indent=1) + "\n", encoding="utf-8")
    sys.exit(any(finding.startswith("FAILED") for finding in tally))


if __name__ == "__main__":
    main()
