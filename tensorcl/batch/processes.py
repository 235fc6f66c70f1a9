"""The processes of a distributed batch: how they find each other, and wait for the first."""

import concurrent.futures
import enum
import os
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils

from tensorcl.errors import InputError, TensorclError

T = TypeVar("T")
REPORT_EVERY = 1.0  # seconds: far below the time-out of any exchange between processes


class _Launcher(NamedTuple):
    """The environment variables in which an mpirun tells each task who it is."""

    size: str
    rank: str
    local_rank: str


# JAX knows SLURM, and Open MPI up to version 4. These are Open MPI, and MPICH with Intel MPI.
_LAUNCHERS = (
    _Launcher("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_LOCAL_RANK"),
    _Launcher("PMI_SIZE", "PMI_RANK", "MPI_LOCALRANKID"),
)
_OPEN_MPI_4 = "OMPI_MCA_orte_hnp_uri"


class _State(enum.IntEnum):
    WORKING, DONE, FAILED = range(3)


def join() -> None:
    """Start `jax.distributed` among the tasks of srun or mpirun."""
    launcher = next((each for each in _LAUNCHERS if set(each) <= os.environ.keys()), None)
    if launcher is None or _OPEN_MPI_4 in os.environ:
        try:
            return jax.distributed.initialize()
        except ValueError:
            raise InputError(
                "--distributed found no cluster. Start it with srun, or with the mpirun of "
                "Open MPI, MPICH or Intel MPI."
            ) from None
    size, rank, local_rank = (int(os.environ[variable]) for variable in launcher)
    if "JAX_COORDINATOR_ADDRESS" in os.environ:
        return jax.distributed.initialize(None, size, rank, [local_rank])
    if _tasks_seen_by_mpi4py() != size:
        raise InputError(
            "This mpirun does not tell its tasks where the first one runs. Install an mpi4py "
            "that is built for it, or set JAX_COORDINATOR_ADDRESS=HOST:PORT to the first task's "
            "host and a free port."
        )
    return jax.distributed.initialize(cluster_detection_method="mpi4py")


def _tasks_seen_by_mpi4py() -> int:
    """0 without mpi4py, and 1 if it was built for another MPI."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return 0
    return MPI.COMM_WORLD.Get_size()


def require_same(fingerprint: str) -> None:
    if jax.process_count() > 1:
        digests = multihost_utils.process_allgather(np.frombuffer(fingerprint.encode(), np.uint8))
        if (digests != digests[0]).any():
            raise InputError("The processes of this batch were given different inputs.")


def shared_number(number: int) -> int:
    """The number that process 0 gives, in every process."""
    if jax.process_count() == 1:
        return number
    return int(multihost_utils.broadcast_one_to_all(np.int64(number)))


def on_first_process(task: Callable[[], T], purpose: str) -> T | None:
    """Run `task` in process 0, while the others wait and get None. If it fails, all stop.

    A process that left early would abort the first, and a single long wait would time out. So the
    task runs in a thread, and its state is passed round until it ends.
    """
    if jax.process_count() == 1:
        return task()
    if jax.process_index() != 0:
        state: int = _State.WORKING
        while state == _State.WORKING:
            state = shared_number(state)
        if state == _State.FAILED:
            raise TensorclError(f"Process 0 could not {purpose}. Its message gives the cause.")
        return None
    with concurrent.futures.ThreadPoolExecutor(1) as thread:
        future = thread.submit(task)
        while concurrent.futures.wait([future], REPORT_EVERY).not_done:
            shared_number(_State.WORKING)
    shared_number(_State.FAILED if future.exception() else _State.DONE)
    return future.result()
