"""Where the time of a default call goes, and how near each stage is to the machine's limit."""

import jax

import tensorcl as tc
from benchmarks.common import PLANCK, arguments, race
from tensorcl.history.models import history_of, prepared_model
from tensorcl.modes.evolve import evolve
from tensorcl.modes.sources import source_terms, sources, windows
from tensorcl.numerics.xla.compiling import OPTIONS
from tensorcl.projection.plan import plan_for

_SIZE = 1500  # of the matrices whose product sets the machine's rate
_PER_UNKNOWN = 12  # multiplications and additions in one Runge-Kutta stage, by counting


def measure() -> dict:
    cosmology, primordial = arguments(PLANCK)
    plan, kept = plan_for(1000, tc.Precision()), tc.transfer(cosmology)
    grid, matrix = plan.grid, jax.numpy.ones((_SIZE, _SIZE))
    entrants, operations = {}, {}

    def stage(name, function, *inputs):
        compiled = jax.jit(function).lower(*inputs).compile(OPTIONS)
        entrants[name] = lambda _: compiled(*inputs)
        operations[name] = compiled.cost_analysis()["flops"]
        return compiled(*inputs)

    def spread(response, history, plan):
        terms = source_terms(response, windows(history), plan.grid)
        return plan.spread(sources(*terms, plan.grid))

    history = stage("history", history_of, prepared_model(cosmology))
    response = stage("modes", evolve, history, grid)
    lattice = stage("sources", spread, response, history, plan)
    stage(
        "projection", lambda zones, lattice: [zone(*lattice) for zone in zones], plan.zones, lattice
    )
    stage("k integral", lambda kept, primordial: kept.spectra(primordial), kept, primordial)
    stage("matrix product", lambda x: x @ x, matrix)

    # XLA counts the body of a loop once, and may not count a product that a library does.
    operations["modes"] += _PER_UNKNOWN * 6 * grid.steps * 3 * (grid.moments + 1) * len(grid.u)
    operations["projection"] = _projection_operations(plan)
    operations["matrix product"] = 2 * _SIZE**3

    ms = race(entrants, rounds=15)
    rates = {name: operations[name] / ms[name] / 1e6 for name in ms}
    peak = rates.pop("matrix product")
    return {
        "matrix_product_gflops": peak,
        "modes": len(grid.u),
        "steps": grid.steps,
        "stages": {
            x: {"ms": ms[x], "gflops": rate, "share": rate / peak} for x, rate in rates.items()
        },
    }


def _projection_operations(plan) -> int:
    low, *middle, tail = plan.zones
    products = sum(kernel.size for x in (low, tail) for kernel in x.kernels)
    products += sum(x.from_modes.shape[1] * kernel.size for x in middle for kernel in x.kernels)
    interpolation = sum(x.from_modes.size * y.shape[1] for x in plan.zones for y in x.kernels[:2])
    return 2 * (products + interpolation)
