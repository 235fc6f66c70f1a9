"""Real processes: several devices, several hosts on loopback, and a run that is killed."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest

import tensorcl as tc
from tensorcl import batch
from tensorcl.batch import processes
from tensorcl.io import Run

ARGUMENTS = "batch H0=60:75 r=0:0.1 --lmax 300 --precision fast --samples 70"
# The command, with a final write that outlasts the time that JAX waits for a process to leave.
SLOW_WRITE = """
import functools, sys, time, jax
from tensorcl.batch.checkpoints import Checkpoints
from tensorcl.cli import main

finish = Checkpoints.finish
Checkpoints.finish = lambda self: time.sleep(10) or finish(self)
impatient = functools.partial(jax.distributed.initialize, shutdown_timeout_seconds=5)
jax.distributed.initialize = impatient
sys.exit(main())
"""


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """Start `tensorcl batch` in a process of its own, which is ended with the tests."""
    cache, processes = str(tmp_path_factory.mktemp("cache")), []

    def start(output, *options, program=("-m", "tensorcl"), launcher=(), **variables):
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache, "JAX_PLATFORMS": "cpu"}
        command = [*launcher, sys.executable, *program, *ARGUMENTS.split(), "-o", output, *options]
        processes.append(
            subprocess.Popen(
                command, env=environment | variables, stderr=subprocess.PIPE, text=True
            )
        )
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture(scope="module")
def on_one_device():
    run = Run(tc.Cosmology(), tc.PowerLaw(r=0), 300, "fast")
    assert jax.device_count() == 1
    return batch.evaluate(run, batch.latin_hypercube({"H0": (60, 75), "r": (0, 0.1)}, 70))


def finish(process, code=0):
    errors = process.communicate(timeout=600)[1]
    assert process.returncode == code, errors
    return errors


def on_loopback():
    """The variables with which processes meet on this machine alone."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    variables = {"JAX_COORDINATOR_ADDRESS": address, "JAX_COORDINATOR_BIND_ADDRESS": address}
    return variables | {name: "" for name in os.environ if name.lower().endswith("_proxy")}


def two_hosts(start, output, **options):
    """What srun would start, with both tasks on this machine."""
    job = {"SLURM_JOB_ID": "1", "SLURM_STEP_NODELIST": "localhost", "SLURM_NTASKS": "2"}
    job |= on_loopback() | options
    return [start(output, "--distributed", **job, SLURM_PROCID=n, SLURM_LOCALID=n) for n in "01"]


def assert_same(path, expected):
    result = batch.load(path)
    assert result.ok.all()
    for name in ("tt", "ee", "bb"):
        ours, theirs = getattr(result.spectra, name), getattr(expected.spectra, name)
        np.testing.assert_allclose(ours, theirs, rtol=1e-10)


def test_several_devices_match_one(start, on_one_device, tmp_path):
    errors = finish(start(tmp_path / "set.h5", JAX_NUM_CPU_DEVICES="3"))
    assert "70 rows on 3 devices" in errors
    assert_same(tmp_path / "set.h5", on_one_device)


@pytest.mark.slow
def test_two_hosts_match_one_device_however_long_the_final_write(start, on_one_device, tmp_path):
    leader, other = map(finish, two_hosts(start, tmp_path / "set.h5", program=("-c", SLOW_WRITE)))
    assert "70 rows on 2 devices" in leader and "70 rows" not in other
    assert_same(tmp_path / "set.h5", on_one_device)


@pytest.mark.slow
def test_the_tasks_of_mpirun_find_each_other(start, tmp_path):
    launcher = [Path(sys.executable).with_name("mpiexec"), "-hosts", "127.0.0.1", "-n", "2"]
    job = start(tmp_path / "gone" / "set.h5", "--distributed", launcher=launcher, **on_loopback())
    assert "Process 0 could not open" in job.communicate(timeout=600)[1]


@pytest.mark.parametrize("tasks_seen", [0, 1])
def test_an_mpirun_that_hides_the_first_host_is_named(monkeypatch, tasks_seen):
    for name, value in {"SIZE": "2", "RANK": "1", "LOCAL_RANK": "1"}.items():
        monkeypatch.setenv(f"OMPI_COMM_WORLD_{name}", value)
    monkeypatch.delenv("JAX_COORDINATOR_ADDRESS", raising=False)
    monkeypatch.setattr(processes, "_tasks_seen_by_mpi4py", lambda: tasks_seen)
    with pytest.raises(tc.InputError, match=r"mpi4py .* JAX_COORDINATOR_ADDRESS"):
        processes.join()


@pytest.mark.slow
def test_every_host_stops_if_the_first_cannot_write(start, tmp_path):
    leader, other = two_hosts(start, tmp_path / "gone" / "set.h5")
    assert "there is no folder" in finish(leader, code=2)
    assert "Process 0 could not open" in finish(other, code=1)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_result(start, on_one_device, tmp_path):
    process = start(tmp_path / "set.h5", JAX_NUM_CPU_DEVICES="1")
    while not any(tmp_path.glob("*.partial/0*.npz")) and process.poll() is None:
        time.sleep(0.005)
    process.kill()
    finish(process, code=-9)
    assert not (tmp_path / "set.h5").exists()
    assert " 0/70" not in finish(start(tmp_path / "set.h5", JAX_NUM_CPU_DEVICES="1"))
    assert os.listdir(tmp_path) == ["set.h5"]
    np.testing.assert_array_equal(
        batch.load(tmp_path / "set.h5").spectra.te, on_one_device.spectra.te
    )
