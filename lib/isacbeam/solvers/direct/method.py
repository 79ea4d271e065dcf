"""The direct method from start to end.

Each stage lowers an augmented Lagrangian in the weights. Its multipliers prove a bound on the
optimum, and a few Newton steps turn its weights into feasible ones. The best of each is kept.
"""

import logging

import numpy as np

from isacbeam._checks import Complex
from isacbeam.errors import NumericalError
from isacbeam.solvers.direct import columns, limits, stopping, tuning
from isacbeam.solvers.direct.dual import Dual
from isacbeam.solvers.direct.lagrangian import Lagrangian, Stage
from isacbeam.solvers.direct.matching import Matching
from isacbeam.solvers.direct.objectives import LargestFunction, LeastMargin, SmoothedObjective
from isacbeam.solvers.direct.point import Point
from isacbeam.solvers.direct.restoration import restore
from isacbeam.solvers.direct.stopping import Descent, Standing, Stop
from isacbeam.solvers.problem import WIDE_GAP, Convex, Options, Problem, Rows, Solution, TargetPower
from isacbeam.solvers.resources import one_thread

log = logging.getLogger(__name__)

MAX_ELEMENTS = max(tuning.TOLERANCES)


class RankError(NumericalError):
    """Covariances are proven to meet the rows, but none were found with one beam for each user."""


@one_thread()
def solve(problem: Problem, options: Options) -> Solution | None:
    """Return feasible weights and a bound, or None if a dual bound proves that there are none.

    Raises:
        NumericalError: It found neither weights nor a proof.
    """
    if problem.cancels_a_channel:
        return None
    with np.errstate(all="ignore"):  # a breakdown is noticed by its results
        search = _Search(problem, options)
        stop = search.run()
        if search.best is None and stop is not Stop.INFEASIBLE:
            search.rescue()
    log.info("stopped after %d steps, because %s", search.state.steps, stop.value)
    if search.best is not None:
        beams = search.best[:, : problem.users]
        return Solution(
            covariance=search.best @ search.best.conj().T,
            user_covariances=np.einsum("ik,jk->kij", beams, beams.conj()),
            objective=search.value,
            bound=search.bound,
            floor=tuning.FLOOR_MARGIN * search.negligible,
            iterations=search.state.steps,
            stopped=stop.value,
            unfinished=stop.value if search.is_far_off() else "",
        )
    if stop is Stop.INFEASIBLE:
        return None
    advice = "Lower sinr_db a little, or ease a constraint."
    if search.feasible:
        raise RankError(
            "Covariances of higher rank meet the targets, but no weights were found that do. "
            + advice
        )
    raise NumericalError(
        f"Neither weights that meet the targets nor a proof that there are none was found. {advice}"
    )


def memory_needed(problem: Problem) -> float:
    """Estimate the peak bytes: arrays over the angles, stacks of matrices, and L-BFGS's history."""
    (angles, elements), blocks = problem.steering.shape, problem.users + 1
    history = min(blocks * elements * (elements + 1), tuning.MAX_ENTRIES)
    return 16 * (16 * elements * angles + 12 * blocks * elements**2 + 70 * history)


class _Search:
    """The best feasible weights and the best bound so far."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.tolerance = options.tolerance or next(
            gap for most, gap in tuning.TOLERANCES.items() if problem.elements <= most
        )
        self.state = _lagrangian(problem, options.start)
        self.best: Complex | None = None
        self.value = np.inf
        self.proof = self.state.stage.dual  # a running mean of the stages' Lagrangians
        self.bound = 0.0 if problem.objective is None else -np.inf
        if options.relaxed_optimum is not None:
            self.bound = options.relaxed_optimum
            self.state.skip_early_stages()
        self.feasible: bool | None = None  # whether covariances exist, once that is proven
        self.negligible = tuning.OBJECTIVE_FLOOR * self.state.objective_size
        if isinstance(self.state.objective, Matching):
            self.negligible = self.state.objective.floor
        # In a relative gap, a smaller objective counts as this.
        self.least_objective = self.negligible / self.tolerance

    def run(self) -> Stop:
        """Descend with one beam for each user. If a gap is left, see if that is its cause."""
        state, users = self.state, self.problem.users
        stop = self._descend(Descent.FIRST)
        affordable = 0 < users * state.found.point.weights.size <= tuning.MAX_ENTRIES
        if stop in (Stop.PROVEN, Stop.INFEASIBLE) or self.options.relaxed_optimum or not affordable:
            return stop
        # Without the restriction to rank one, the bound can close.
        state.move_to(columns.relaxed(state.found.point.blocks(users)))
        stop = self._descend(Descent.RELAXED)
        promising = self.value - state.stage.estimate > tuning.ROUNDING_WORTH * self._allowed_gap()
        if stop in (Stop.PROVEN, Stop.INFEASIBLE) or not promising:
            return stop
        # The relaxed optimum is a second start.
        channels = state.found.rows.margins.vectors[:users]
        state.move_to(columns.rounded(state.found.point.blocks(users), channels))
        last = self._descend(Descent.ROUNDED)
        return last if stop is Stop.RANK_ONE or last is not Stop.RANK_ONE else stop

    def rescue(self) -> None:
        """Restore for far longer. Failing that, seek any weights at all, whatever the objective."""
        self._restore(tuning.LAST_RESTORE_STEPS)
        # Whoever knows a start or the optimum has better ways, which poor weights would forestall.
        options = self.options
        unaided = options.last_resort and options.start is None and options.relaxed_optimum is None
        if self.best is None and self.feasible and unaided and len(self.problem.all_rows.levels):
            self._keep(limits.feasible_weights(self.problem))

    def is_far_off(self) -> bool:
        """Whether the gap is so far above the tolerance that the user must be told."""
        widest = self.tolerance + WIDE_GAP
        if self.options.tolerance:
            widest = min(widest, tuning.FAR_ABOVE * self.tolerance)
        return not self.value - self.bound <= widest * max(abs(self.bound), self.least_objective)

    def _descend(self, descent: Descent) -> Stop:
        log.info("descending %s", descent.value)
        relaxed = descent is Descent.RELAXED
        history: list[Standing] = []
        tolerance = min(self.tolerance, tuning.LOOSEST_STAGE)
        while True:
            before = self.state.found.point
            try:
                stage = self.state.advance(tolerance, relaxed, len(history))
            except np.linalg.LinAlgError:  # what was proven until now still holds
                return Stop.BREAKDOWN
            self._raise_bound(stage.dual)
            if not relaxed and _worth_restoring([*history, self._standing(stage)]):
                self._restore()
            if self.best is None and self.feasible is None:
                if stage.farkas.bound > 0:
                    self.feasible = False
                elif self.state.stages == tuning.ASK_FEASIBILITY:
                    self.feasible = limits.feasible(self.problem)
            self._revive_beams(before)
            self.options.progress(self.state.steps, self.value, self.bound)
            log.info("best objective %+.5e  best bound %+.5e", self.value, self.bound)
            history.append(self._standing(stage))
            if stop := stopping.reason_to_stop(history, descent):
                return stop

    def _raise_bound(self, dual: Dual) -> None:
        """The errors in successive stages' multipliers partly cancel, so a mean proves more."""
        if not np.isfinite(dual.bound):
            return
        earlier, self.proof = self.proof, dual
        for share in tuning.NEW_SHARES if np.isfinite(earlier.bound) else ():
            mean = earlier.mixed(dual, share)
            if mean.bound <= self.proof.bound:
                break
            self.proof = mean
        self.bound = max(self.bound, self.proof.bound)

    def _allowed_gap(self) -> float:
        objective = min(abs(self.state.stage.estimate), abs(self.bound))
        return self.tolerance * max(objective, self.least_objective)

    def _standing(self, stage: Stage) -> Standing:
        contained = self.state.penalty_scale < tuning.RUNAWAY * self.state.objective_size
        return Standing(
            value=self.value,
            bound=self.bound,
            allowed_gap=self._allowed_gap(),
            estimate=stage.estimate,
            loss=stage.loss,
            inexactness=stage.inexactness,
            infeasible=self.feasible is False,
            broken=not (contained and np.isfinite(stage.estimate)),
        )

    def _revive_beams(self, before: Point) -> None:
        """Weak penalties can let a beam or all of W die, and zero has no gradient to grow by."""
        users, (point, _, rows, _) = self.problem.users, self.state.found
        dead = (rows.margins.values < -tuning.DEAD_BEAM * rows.margins.sizes)[:users]
        if point.power < tuning.DEAD_SIGNAL * before.power:
            self.state.move_to([tuning.REVIVED_BEAM * block for block in before.blocks(users)])
        elif dead.any():
            blocks, earlier = point.blocks(users), before.blocks(users)
            for user in np.flatnonzero(dead):
                blocks[1 + user] = tuning.REVIVED_BEAM * earlier[1 + user]
            self.state.move_to(blocks)

    def _restore(self, steps: int = tuning.RESTORE_STEPS) -> None:
        rows, limit = self.state.rows, self.problem.power_limit
        # A search that breaks down may end with several beams for a user.
        point = Point.rank_one(self.state.found.point.weights, self.problem.users)
        self._keep(restore(point, rows.rows, rows.smoothing, limit, steps=steps))

    def _keep(self, point: Point | None) -> None:
        if point is not None and (value := self.state.objective.exact(point)) < self.value:
            self.best, self.value = point.weights, value


def _worth_restoring(history: list[Standing]) -> bool:
    """It costs several steps, so do it at every other stage, and whenever the end may be near."""
    near = history[-1].gap < tuning.RESTORE_NEAR * history[-1].allowed_gap
    ending = near or stopping.has_settled(history) or stopping.has_stalled(history)
    return ending or len(history) % 2 == 0


def _lagrangian(problem: Problem, start: Complex | None) -> Lagrangian:
    goal = problem.objective
    objective: SmoothedObjective
    if isinstance(goal, TargetPower):
        count = len(goal.radii)
        shares = np.tile(np.eye(1, 1 + problem.users), (count, 1))
        objective = LeastMargin(Rows(goal.centres, goal.radii, shares, np.zeros(count)))
        if start is None:
            start = columns.start(problem, -goal.centres.T @ goal.centres.conj(), problem.elements)
    else:
        objective = LargestFunction(goal) if isinstance(goal, Convex) else Matching(problem)
        if start is None:
            start = _start(problem, objective)
    point = Point.rank_one(start, problem.users)
    return Lagrangian(objective, problem.all_rows, problem.power_limit, point)


def _start(problem: Problem, objective: SmoothedObjective) -> Complex:
    """Return weights with the power that the design needs, which may be far under its limit."""
    white = Point.rank_one(np.eye(problem.elements, dtype=complex), users=0)
    found = objective.evaluate(white)
    if not np.isfinite(found.value):
        raise ValueError("objective must be finite where R is a multiple of the identity")
    needed = max(problem.all_rows.levels.max(initial=0), tuning.LEAST_POWER)
    while problem.power_limit != "equal" and white.power > tuning.POWER_STEP * needed:
        fainter = Point(white.weights / np.sqrt(tuning.POWER_STEP), white.owners)
        trial = objective.evaluate(fainter)
        if not trial.value < found.value:
            break
        white, found = fainter, trial
    start = columns.start(problem, found.minorant().slopes, white.power)
    if isinstance(problem.objective, Convex):  # it may need full rank to be finite
        return np.column_stack([start, tuning.START_WHITE * white.weights])
    return start
