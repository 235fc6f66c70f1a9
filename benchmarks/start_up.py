"""First calls and peak memory, each in a process of its own."""

import tempfile

import numpy as np

from benchmarks.processes import in_new_process

_CALL = "import tensorcl as tc; tc.spectra(tc.Cosmology(), tc.PowerLaw(r=0.01), {}).bb.tolist()"
_GRADIENT = (
    "import jax; from benchmarks import common, speed; "
    "jax.block_until_ready(speed.value_and_gradient(*common.arguments(common.PLANCK)))"
)


def measure() -> dict:
    command = ["-m", "tensorcl", "spectra", "r=0.01"]
    pairs = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            pairs.append(
                [in_new_process(command, JAX_COMPILATION_CACHE_DIR=cache).seconds for _ in range(2)]
            )
    cold, cached = np.median(pairs, axis=0).tolist()
    programs = {
        "lmax_1000": _CALL.format(1000),
        "lmax_3000": _CALL.format(3000),
        "gradient": _GRADIENT,
        "direct_lmax_150": _CALL.format("150, method='direct'"),
    }
    first = {name: _first_call(program) for name, program in programs.items()}
    return {"command_cold_s": cold, "command_cached_s": cached, "first_call": first}


def _first_call(program: str) -> dict:
    run = in_new_process(["-c", program], JAX_ENABLE_COMPILATION_CACHE="false")
    return {"s": run.seconds, "mb": run.megabytes}
