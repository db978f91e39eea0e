"""The runner on processes, threads and a Dask cluster."""

import os
import signal
import time
from unittest import mock

import dask
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

from lel.errors import LELWarning
from lel.studies import monte_carlo

limited_blas = pytest.mark.skipif(
    not threadpool_info(), reason="threadpoolctl cannot see this BLAS, such as Apple's Accelerate"
)


def study(replications=101, **options):
    # Local functions travel by value, like those of a notebook.
    methods = {
        "norm": lambda x: np.linalg.norm(x.T @ x),
        "both": lambda x: {"mean": x.mean(), "median": np.median(x)},
    }
    return monte_carlo(
        lambda rng: rng.normal(size=(50, 3)), methods, replications, seed=3, **options
    )


def blas_threads(n_jobs):
    methods = {"threads": lambda _: max(pool["num_threads"] for pool in threadpool_info())}
    return set(monte_carlo(lambda rng: None, methods, 12, seed=1, n_jobs=n_jobs)["estimate"])


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    # Dask's own default of one BLAS thread would hide a runner that sets no limit.
    with (
        dask.config.set({"distributed.nanny.pre-spawn-environ.OPENBLAS_NUM_THREADS": 2}),
        mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS="2"),
        LocalCluster(n_workers=1, threads_per_worker=3, **options) as local,
        Client(local) as client,
    ):
        yield client


@pytest.mark.parametrize(
    ("backend", "n_jobs"), [("loky", 2), ("threading", 3), ("multiprocessing", 2)]
)
def test_workers_give_the_serial_results(backend, n_jobs):
    with joblib.parallel_config(backend=backend):
        results = study(n_jobs=n_jobs)
    pd.testing.assert_frame_equal(results, study(n_jobs=1), check_exact=True)


def test_dask_gives_the_serial_results(cluster):
    with joblib.parallel_config(backend="dask"):
        results = study()
        where = monte_carlo(lambda rng: None, {"pid": lambda _: os.getpid()}, 4, seed=1)
    pd.testing.assert_frame_equal(results, study(n_jobs=1), check_exact=True)
    assert set(where["estimate"]) == set(cluster.run(os.getpid).values())


@pytest.mark.parametrize(("configured", "given", "here"), [(1, -1, 1), (2, -1, 0), (2, 1, 1)])
def test_the_default_number_of_workers_follows_joblibs_setting(configured, given, here):
    parent = os.getpid()
    with joblib.parallel_config(n_jobs=configured):
        found = monte_carlo(
            lambda rng: None, {"here": lambda _: os.getpid() == parent}, 4, seed=1, n_jobs=given
        )
    assert set(found["estimate"]) == {here}


@limited_blas
@pytest.mark.parametrize("n_jobs", [1, 3])
def test_this_process_limits_blas_and_restores_it(n_jobs):
    with threadpool_limits(2), joblib.parallel_config(backend="threading"):
        assert blas_threads(n_jobs) == {1}
        assert {pool["num_threads"] for pool in threadpool_info()} == {2}


@limited_blas
def test_worker_processes_limit_blas():
    with joblib.parallel_config(backend="loky", inner_max_num_threads=2):
        assert blas_threads(2) == {1}


@limited_blas
def test_dask_workers_limit_blas(cluster):
    with joblib.parallel_config(backend="dask"):
        assert blas_threads(-1) == {1}


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_an_interrupt_keeps_what_the_workers_had_finished():
    serial = monte_carlo(lambda rng: rng.random(), {"u": float}, 32, seed=1, n_jobs=1)
    last, parent = serial["estimate"].iloc[-1], os.getpid()

    def method(u):
        if u == last:
            time.sleep(0.5)
            os.kill(parent, signal.SIGINT)
            time.sleep(30)
        return u

    # A shell starts its background jobs with SIGINT ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(LELWarning, match="Interrupted"):
            kept = monte_carlo(lambda rng: rng.random(), {"u": method}, 32, seed=1, n_jobs=2)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert 0 < len(kept) < 32
    assert kept["estimate"].tolist() == serial["estimate"][kept["replication"]].tolist()
