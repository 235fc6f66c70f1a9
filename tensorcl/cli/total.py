"""`tensorcl spectra --total`: tensors plus lensed scalars."""

import argparse
import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from tensorcl.cli.options import parameter_file, print_notes, run_from
from tensorcl.cli.sky_options import notes_in_output
from tensorcl.errors import InputError
from tensorcl.inference import Sky
from tensorcl.inference.sky.model import assembled, stacked, total
from tensorcl.inference.sky.scalars import lensed_scalars
from tensorcl.io.formats.spectra import format_spectra, header_as_toml, tilt_in_header
from tensorcl.io.text.ini import read_ini
from tensorcl.io.text.reading import parse_number, read_text
from tensorcl.parameters.run import Run
from tensorcl.parameters.setup import Setup
from tensorcl.plot.spectra import spectra_figure

TILT_KEYS = ("n_s", "scalar_spectral_index", "scalar_spectral_index(1)")  # ours, CLASS's, CAMB's
RUNNING_KEYS = ("alpha_s", "beta_s", "scalar_nrun", "scalar_nrun(1)", "scalar_nrunrun")


def total_table(args: argparse.Namespace) -> tuple[str, Callable[[], Any]]:
    """The table of tensors plus lensed scalars, and the function that draws them."""
    chosen, sky = _run_and_sky(args)
    with notes_in_output() as notes:
        scalars = lensed_scalars(sky, chosen.lmax, watch=True)
    print_notes(notes)
    tensors = chosen.replace(birefringence=0.0).spectra(progress=True)
    spectra = total(assembled(sky, stacked(tensors), scalars))
    noted = dataclasses.replace(chosen, notes=(*chosen.notes, *notes))
    source = "CAMB" if args.scalars == "camb" else f"the {args.scalars or 'response'}"
    table = format_spectra(noted, spectra, args.format, (source, float(sky.n_s)))
    b_modes = {"tensor BB": tensors.bb, "lensing BB": scalars[:, 2]}
    return table, partial(spectra_figure, spectra, chosen.setup, b_modes)


def _run_and_sky(args: argparse.Namespace) -> tuple[Run, Sky]:
    """The run, and its sky, with the scalar tilt that a run has no place for."""
    pairs = {word: word.partition("=") for word in args.parameters if word != parameter_file(args)}
    tilts = {word: text for word, (key, _, text) in pairs.items() if key.lower() in TILT_KEYS}
    if len(tilts) > 1:
        raise InputError("n_s is given twice. Keep one.")
    try:
        run = run_from(args)
    except InputError:  # only the consistency relation and the peers' files take n_s
        others = [word for word in args.parameters if word not in tilts]
        run = run_from(argparse.Namespace(**vars(args) | {"parameters": others}))

    sky = Sky(**{field: getattr(run, field) for field in Setup.DECLARED}, scalars=args.scalars)
    n_s = _tilt_in_file(parameter_file(args))
    for text in tilts.values():
        n_s = parse_number(text, "n_s")
    return run, sky if n_s is None or "n_s" in run.values() else sky.replace(n_s=n_s)


def _tilt_in_file(path: str | None) -> float | None:
    if path is None or Path(path).suffix.lower() == ".toml":
        return None
    text = read_text(path)
    if header_as_toml(text):
        return tilt_in_header(text)
    ini = read_ini(path, text)
    if running := [key for key in RUNNING_KEYS if key in ini and ini[key].number() != 0]:
        print_notes([f"The lensed scalars do not follow {running[0]}: they have no running."])
    return next((ini[key].number() for key in TILT_KEYS if key in ini), None)
