"""The process-wide settings under which a solver runs."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

_lock, _limit, _holders = threading.Lock(), ExitStack(), 0


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS on one thread, which is the fastest on a solver's small matrices.

    The limit belongs to the process. Where solves overlap in threads, the first one sets it and
    the last one lifts it.
    """
    global _holders
    _keep_freed_memory()
    with _lock:
        if not _holders:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


@cache
def _keep_freed_memory() -> None:
    # Freeing one large block, never touched, tells glibc to keep smaller ones for reuse. Otherwise
    # it returns every temporary array to the system, and page faults take a fifth of the time.
    np.empty(30_000_000, np.uint8)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
