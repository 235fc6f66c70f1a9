"""Evaluate a batch into memory, or into a file."""

import functools
import logging
import sys
from collections.abc import Iterator, Mapping, Sequence

import jax
from jaxtyping import ArrayLike
from tqdm.auto import tqdm

from tensorcl.batch.checkpoints import Checkpoints
from tensorcl.batch.job import Chunk, Job
from tensorcl.batch.processes import on_first_process, require_same, shared_number
from tensorcl.batch.rows import Rows
from tensorcl.batch.storage import Batch, in_memory
from tensorcl.io.text.reading import PathLike, one_line
from tensorcl.parameters.run import Run

logger = logging.getLogger("tensorcl")
BAR_ON_TERMINAL, BAR_IN_LOG = 0.2, 5  # seconds between updates; a log file keeps every one


def evaluate(
    run: Run,
    rows: Rows | Mapping[str, ArrayLike],
    *,
    jacobian: Sequence[str] = (),
    progress: bool = True,
) -> Batch:
    """The spectra of every row, in memory. For more rows than fit there, use `write`.

    Args:
        run: The settings, and the value of every parameter that `rows` has no column for.
        rows: Columns of parameters, by name.
        jacobian: The parameters to differentiate by. They need not vary.
        progress: Whether to show a progress bar.
    """
    job = Job(run, rows, jacobian)
    return in_memory(job, _chunks(job, 0, progress))


def write(
    path: PathLike,
    run: Run,
    rows: Rows | Mapping[str, ArrayLike],
    *,
    jacobian: Sequence[str] = (),
    progress: bool = True,
) -> dict[int, str]:
    """As `evaluate`, into an HDF5 file, in bounded memory. Call it again to resume.

    The file appears when it is complete. With `jax.distributed`, every process makes this call,
    process 0 writes, and the others wait for it.

    Returns:
        The reason for each row that failed, by row number from 0; on other processes, nothing.
    """
    job = Job(run, rows, jacobian)
    checkpoints = Checkpoints(path, job)
    require_same(job.fingerprint)
    start = shared_number(on_first_process(checkpoints.open, "open the output") or 0)
    for chunk in _chunks(job, start, progress):
        on_first_process(functools.partial(checkpoints.save, chunk), "save its rows")
    return on_first_process(checkpoints.finish, "put the output together") or {}


def _chunks(job: Job, start: int, progress: bool) -> Iterator[Chunk]:
    leader = jax.process_index() == 0
    for note in job.rows.notes if leader else ():
        logger.warning("%s", one_line(note))
    with tqdm(
        total=len(job.rows),
        initial=start,
        unit="row",
        disable=not (progress and leader),
        mininterval=BAR_ON_TERMINAL if sys.stderr.isatty() else BAR_IN_LOG,
    ) as bar:
        for first in range(start, len(job.rows), job.rows_per_chunk):
            yield job.chunk(first, bar.update)
