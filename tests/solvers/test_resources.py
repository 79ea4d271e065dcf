from threadpoolctl import threadpool_info, threadpool_limits

from isacbeam.solvers.resources import one_thread


def blas_threads():
    return [entry["num_threads"] for entry in threadpool_info() if entry["user_api"] == "blas"]


def test_solves_that_overlap_give_the_threads_back():
    with threadpool_limits(2):
        before = blas_threads()
        first, second = one_thread(), one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)  # the first to start is also the first to end
        assert blas_threads().count(1) > before.count(1)
        second.__exit__(None, None, None)
        assert blas_threads() == before
