"""Many designs at once, through joblib, with an optional cache on disk."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import product
from typing import Any

from threadpoolctl import threadpool_limits

from isacbeam import _checks
from isacbeam.errors import DesignWarning, InfeasibleError
from isacbeam.solvers.progress import allow_progress
from isacbeam.solvers.resources import Shared


@dataclass(frozen=True, eq=False)
class Outcome:
    """One point of a sweep.

    Attributes:
        point: The keyword arguments of the call.
        result: What the call returned, or None if it was infeasible.
        max_sinr_db: If it was infeasible, the highest common SINR. Otherwise None.
        warnings: The warnings that the call gave. The sweep also repeats them at its end.
    """

    point: Mapping[str, Any]
    result: Any
    max_sinr_db: float | None = None
    warnings: tuple[Warning, ...] = ()

    @property
    def feasible(self) -> bool:
        """Whether the call returned."""
        return self.max_sinr_db is None


def grid(**axes: Iterable[Any]) -> list[dict[str, Any]]:
    """Return every combination of the values, the last axis varying fastest, as sweep points."""
    for name, values in axes.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise ValueError(f"{name} must be a list of values; put a single one in brackets")
    count = math.prod(len(values) for values in axes.values() if isinstance(values, Sized))
    _checks.fits(f"{count} combinations of {', '.join(axes)}", 400 * count)
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def sweep(
    function: Callable[..., Any],
    points: Iterable[Mapping[str, Any]],
    *,
    jobs: int = -1,
    cache: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> list[Outcome]:
    """Call `function(**point)` for every point, in parallel, and return the outcomes in order.

    An `InfeasibleError` is recorded and the sweep goes on. Any other error ends it. Each call has
    one BLAS thread, so the results do not depend on the number of workers. For a Dask cluster,
    make a `Client` and call this inside `with joblib.parallel_config(backend="dask")`.

    Args:
        function: A design function, or any function of your own.
        points: Keyword arguments for each call; see `grid`.
        jobs: The number of workers, or −1 for one on each core.
        cache: A folder that keeps each finished point, so that a sweep can resume. An entry is
            tied to its arguments, the library's source and the versions of its numerical
            dependencies. It needs one of the design functions and no `ConvexObjective`, because a
            change to a function of your own could not be seen.
        progress: Whether to show a progress bar, which is removed at the end.

    Example:
        >>> scenario = ib.paper_scenario(elements=4, angles=9)
        >>> points = ib.grid(scenario=[scenario], sinr_db=[3, 30])
        >>> done = ib.sweep(ib.compensated_design, points, jobs=1, progress=False)
        >>> [outcome.feasible for outcome in done]
        [True, False]
    """
    import joblib
    from tqdm.auto import tqdm

    points = list(points)
    if not all(isinstance(point, Mapping) for point in points):
        raise TypeError("points must be dictionaries of keyword arguments, as grid() makes them")
    kept = None
    if cache is not None:
        from isacbeam.extras.files.cache import Cache

        kept = Cache(cache, function)
    done = {
        index: Outcome(point, *found)
        for index, point in enumerate(points)
        if kept and (found := kept.recall(point))
    }
    calls = (
        joblib.delayed(_run)(index, function, point)
        for index, point in enumerate(points)
        if index not in done
    )
    bar = tqdm(total=len(points), initial=len(done), leave=False, disable=not progress)
    # Workers that are threads share this process, and BLAS obeys only the thread that limited it.
    with bar, _sweeping():
        for index, found in joblib.Parallel(jobs, return_as="generator_unordered")(calls):
            done[index] = Outcome(points[index], *found)
            if kept:
                kept.store(points[index], *found)
            bar.update()
    outcomes = [done[index] for index in range(len(points))]
    _repeat_warnings(outcomes)
    return outcomes


def _repeat_warnings(outcomes: list[Outcome]) -> None:
    """Give each distinct warning once, in the caller's process, with the points that raised it."""
    places: dict[tuple[type[Warning], str], list[int]] = {}
    for index, outcome in enumerate(outcomes):
        for warning in outcome.warnings:
            places.setdefault((type(warning), str(warning)), []).append(index)
    for (category, message), indices in places.items():
        others = f" and {len(indices) - 1} more" if len(indices) > 1 else ""
        warnings.warn(
            f"{message} (Point {indices[0]} of the sweep{others}.)", category, stacklevel=3
        )


_heard: ContextVar[list[Warning]] = ContextVar("heard")


@Shared
@contextmanager
def _sweeping() -> Iterator[None]:
    """Use one BLAS thread, and pass each warning to the point whose thread gave it."""
    with threadpool_limits(1), warnings.catch_warnings(action="always", category=DesignWarning):
        show = warnings.showwarning

        def route(message: Any, *details: Any, **more: Any) -> None:
            if (heard := _heard.get(None)) is None:
                show(message, *details, **more)
            else:
                heard.append(message)

        warnings.showwarning = route
        yield


def _run(
    index: int, function: Callable[..., Any], point: Mapping[str, Any]
) -> tuple[int, tuple[Any, float | None, tuple[Warning, ...]]]:
    result, limit = None, None
    heard: list[Warning] = []
    token = _heard.set(heard)
    try:
        with _sweeping(), allow_progress(False):
            result = function(**point)
    except InfeasibleError as error:
        limit = error.max_sinr_db
    finally:
        _heard.reset(token)
    return index, (result, limit, tuple(heard))
