"""Compilation takes most of the tests' time, so all workers and subprocesses share one cache."""

import os
import tempfile

import pytest

if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
    _folder = tempfile.TemporaryDirectory(prefix="tensorcl-tests-")  # removed at exit
    os.environ["JAX_COMPILATION_CACHE_DIR"] = _folder.name
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"
os.environ["COBAYA_NOMPI"] = "1"  # a process that has started MPI cannot launch mpiexec


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder; return its exit code, output and error output."""
    import jax  # only now, since JAX reads the variables above as it is imported

    from tensorcl.cli import main

    jax.devices()  # fix them, so that `batch` does not add any for the tests that follow
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tensorcl.cli.enable_compilation_cache", lambda: None)

    def run(line):
        code = main(line.split())
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def compilations(caplog):
    """A function that counts the programs that JAX compiles, or loads, during a call."""
    import jax

    def count(call):
        caplog.clear()
        with jax.log_compiles():
            call()
        return sum("Compiling" in record.getMessage() for record in caplog.records)

    new = jax.jit(lambda: 1.0)
    assert (count(new), count(new)) == (1, 0), "compilations can no longer be counted this way"
    return count
