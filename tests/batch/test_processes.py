"""Real processes: several devices, several hosts on loopback, and a run that is killed."""

import os
import socket
import subprocess
import sys
import time

import jax
import numpy as np
import pytest

import tensorcl as tc
from tensorcl import batch
from tensorcl.io import Run

ARGUMENTS = "batch H0=60:75 r=0:0.1 --lmax 300 --precision fast --samples 70"


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """Start `tensorcl batch` in a process of its own, which is ended with the tests."""
    cache, processes = str(tmp_path_factory.mktemp("cache")), []

    def start(output, *options, **variables):
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache, "JAX_PLATFORMS": "cpu"}
        command = [sys.executable, "-m", "tensorcl", *ARGUMENTS.split(), "-o", output, *options]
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


def two_hosts(start, output):
    """What srun would start, with both tasks on this machine."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    job = {"SLURM_JOB_ID": "1", "SLURM_STEP_NODELIST": "localhost", "SLURM_NTASKS": "2"}
    job |= {"JAX_COORDINATOR_ADDRESS": address, "JAX_COORDINATOR_BIND_ADDRESS": address}
    job |= {name: "" for name in os.environ if name.lower().endswith("_proxy")}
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
def test_two_hosts_match_one_device(start, on_one_device, tmp_path):
    leader, other = map(finish, two_hosts(start, tmp_path / "set.h5"))
    assert "70 rows on 2 devices" in leader and "70 rows" not in other
    assert_same(tmp_path / "set.h5", on_one_device)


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
