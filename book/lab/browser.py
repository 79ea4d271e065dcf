"""The worker's way into Python. Importing this puts the stand-ins in place of SciPy."""

import time
from collections.abc import Awaitable, Callable

from pyodide.ffi import can_run_sync, run_sync

from lab import stand_ins

stand_ins.install()

from lab.answer import answer  # noqa: E402

ASK_EVERY_S = 0.05


async def serve(request: str, still_wanted: Callable[[], Awaitable[bool]]) -> str | None:
    """Answer a request, and let the worker read its messages now and then.

    A browser that cannot suspend WebAssembly finishes each setting that it has begun.
    """
    asked = time.monotonic()

    def is_wanted() -> bool:
        nonlocal asked
        if time.monotonic() - asked < ASK_EVERY_S or not can_run_sync():
            return True
        asked = time.monotonic()
        return run_sync(still_wanted())

    return answer(request, is_wanted)
