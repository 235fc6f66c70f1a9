"""`tensorcl fit`: fit the sky model to a `.dataset` likelihood."""

import argparse
import os
from pathlib import Path
from typing import Any

from tensorcl import inference
from tensorcl.cli.options import print_notes, refuse_overwriting
from tensorcl.cli.sky_options import (
    LISTS,
    add_shared_options,
    assignments,
    describe_fixed,
    fixed_values,
    given_settings,
    make_sky,
    notes_in_output,
    print_json,
)
from tensorcl.errors import InputError, import_extra
from tensorcl.inference import Foregrounds, Samples
from tensorcl.io.dataset import read_dataset
from tensorcl.io.formats.chains import write_chains
from tensorcl.io.text.atomic import check_writable
from tensorcl.io.text.reading import one_line
from tensorcl.plot import check_figure_path, save_figure
from tensorcl.plot import inference as figures

JSON_VERSION = 1
CHAINS = 4


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "fit",
        help="fit B-mode data",
        description="Fit tensors, lensing and foregrounds to a CosmoMC or Cobaya .dataset file. "
        "The exit code is 1 if the fit or the chains have not converged.",
    )
    add = parser.add_argument
    add("dataset", help="the .dataset file")
    add("--maps", **LISTS, metavar="MAP", help="the maps to use (default: the file's choice)")
    add("--bins", nargs=2, type=int, metavar=("FIRST", "LAST"), help="the bins to use, from 1")
    add("--free", **LISTS, required=True, metavar="NAME", help="the parameters to fit")
    add("--set", **LISTS, metavar="NAME=VALUE", help="fixed values, and starts of free ones")
    add("--prior", **LISTS, metavar="NAME=MEAN,WIDTH", help="Gaussian priors")
    add("--bounds", **LISTS, metavar="NAME=LOW,HIGH", help="flat priors (default for r: 0,inf)")
    add("--plot", metavar="FILE", help="draw the data with the best fit")
    add_shared_options(parser)
    add = parser.add_argument_group("sampling").add_argument
    add("--sample", action="store_true", help=f"sample the posterior with {CHAINS} NUTS chains")
    add("--draws", type=int, metavar="N", help="draws that each chain keeps (default: 2000)")
    add("--seed", type=int, metavar="N", help="random seed (default: 0)")
    add("--chains", metavar="ROOT", help="save the chains for GetDist, as ROOT_1.txt and so on")
    add("--triangle", metavar="FILE", help="draw the posterior")


def run(args: argparse.Namespace) -> int:
    _check_options(args)
    with notes_in_output() as data_notes:
        likelihood = read_dataset(args.dataset, maps=args.maps, bins=args.bins)
    print_notes(data_notes)
    if args.plot and not isinstance(likelihood, inference.Bandpowers):
        raise InputError(f"--plot draws bandpowers, and {args.dataset} is not binned.")
    sky = make_sky(Foregrounds(), given_settings(args), args.free, args)
    priors, bounds = assignments(args.prior, "MEAN,WIDTH"), assignments(args.bounds, "LOW,HIGH")
    posterior = inference.Posterior(likelihood, sky, args.free, priors, bounds)
    options = {name: x for name in ("draws", "seed") if (x := getattr(args, name)) is not None}

    with notes_in_output():
        samples = inference.sample(posterior, chains=CHAINS, **options) if args.sample else None
        fit = inference.fit(posterior)
    converged = fit.converged and (samples is None or samples.converged)

    if args.json:
        report = {
            "dataset": args.dataset,
            "maps": likelihood.maps.names,
            "converged": converged,
            "best_fit": fit.values,
            "sigma": fit.sigma,
            "covariance": fit.covariance.tolist(),
            "chi2": fit.chi2,
            "chi2_prior": fit.chi2_prior,
            "priors": priors,
            "fixed": fixed_values(sky, args.free),
            "notes": list(
                dict.fromkeys([*data_notes, *fit.notes, *(samples.notes if samples else ())])
            ),
        }
        print_json(report | (_posterior_report(samples) if samples else {}), JSON_VERSION)
    else:
        print(f"Data: {one_line(args.dataset)}; maps {one_line(' '.join(likelihood.maps.names))}")
        print(describe_fixed(sky, args.free), fit, sep="\n\n")
        if samples:
            print(f"\n{samples}")
            if "r" in samples.values:
                print(f"\nr < {samples.quantile('r', 0.95):.3g} at 95% probability")

    if samples and args.chains:
        write_chains(samples, args.chains)
    if args.plot:
        save_figure(figures.bandpowers(likelihood, fit.sky), args.plot)
    if samples and args.triangle:
        save_figure(figures.triangle(samples), args.triangle)
    return 0 if converged else 1


def _check_options(args: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail after the sampling."""
    for name in ("draws", "seed", "chains", "triangle"):
        if getattr(args, name) is not None and not args.sample:
            raise InputError(f"--{name} needs --sample.")
    for module in ("blackjax",) * args.sample + ("getdist",) * bool(args.triangle):
        import_extra(module, "sample")
    for path in filter(None, (args.plot, args.triangle)):
        check_figure_path(path)
    refuse_overwriting([args.plot, args.triangle], [args.dataset])
    if args.chains:
        if not os.path.basename(args.chains):
            raise InputError(f"--chains needs the start of a file name, as in {args.chains}run.")
        check_writable(f"{args.chains}_1.txt")
        for other in (".txt", ".1.txt", f"_{CHAINS + 1}.txt"):
            if Path(args.chains + other).exists():
                raise InputError(
                    f"GetDist would take {args.chains}{other} for one of these chains. Move it, "
                    "or choose another root."
                )


def _posterior_report(samples: Samples) -> dict[str, Any]:
    posterior = {
        name: {
            "mean": draws.mean(),
            "sigma": draws.std(),
            "median": samples.quantile(name, 0.5),
            "lower_95": samples.quantile(name, 0.05),
            "upper_95": samples.quantile(name, 0.95),
            "r_hat": samples.r_hat[name],
            "ess": samples.ess[name],
        }
        for name, draws in samples.values.items()
    }
    limit = {"r_upper_95": posterior["r"]["upper_95"]} if "r" in posterior else {}
    return {"posterior": posterior, "divergences": samples.divergences} | limit
