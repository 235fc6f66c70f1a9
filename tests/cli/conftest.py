import jax
import pytest

from tensorcl.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder; return its exit code, output and error output."""
    jax.devices()  # fix them, so that `batch` does not add any for the tests that follow
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tensorcl.cli.enable_compilation_cache", lambda: None)

    def run(line):
        code = main(line.split())
        return code, *capsys.readouterr()

    return run
