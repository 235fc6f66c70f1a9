"""Draw what each kind of new physics does to BB: python -m benchmarks.new_physics [FILE]"""

import sys
from pathlib import Path

import numpy as np

import tensorcl as tc
from scripts.refresh_notebooks import small
from tensorcl import inference as ti
from tensorcl.plot import new_figure, save_figure

LMAX = 400
COLOURS = ("#0072B2", "#D55E00", "#009E73")
POWER_LAW = tc.PowerLaw(r=0.01)


def bb(**cosmology: float) -> np.ndarray:
    return np.asarray(tc.spectra(tc.Cosmology().replace(**cosmology), POWER_LAW, LMAX).dl().bb)


def modified(**waves: float) -> np.ndarray:
    propagation = tc.Propagation().replace(**waves)
    return np.asarray(tc.spectra(tc.Cosmology(), POWER_LAW, LMAX, propagation=propagation).dl().bb)


def chiral_bump() -> dict[str, np.ndarray]:
    bump = tc.Bump(POWER_LAW, bump_r=0.05, bump_k=5e-3, bump_width=0.3, bump_chirality=1)
    d_l = tc.spectra(tc.Cosmology(), bump, LMAX).dl()
    return {"BB": np.asarray(d_l.bb), "|EB|": np.abs(d_l.eb)}


def birefringent() -> dict[str, np.ndarray]:
    """The tensors' BB, and what the turn adds to that of the whole sky."""
    sky = ti.Sky(tc.Cosmology(), POWER_LAW)
    unturned = sky.spectra(LMAX).dl().bb
    turned = {angle: sky.replace(birefringence=angle).spectra(LMAX).dl().bb for angle in (0.35, 1)}
    return {rf"$\beta$ = {angle}°": bb() + total - unturned for angle, total in turned.items()}


def panels() -> dict[str, dict[str, np.ndarray]]:
    return {
        "Reionisation": {"tau_reio = 0.09": bb(tau_reio=0.09), "reio_width = 3": bb(reio_width=3)},
        "Speed": {f"$c_T$ = {x}": modified(c_T=x) for x in (0.5, 1.5)},
        "Friction": {rf"$\alpha_M$ = {x}": modified(alpha_M=x) for x in (-1.0, 1.0)},
        "Mass": {f"$m_g$ = {x} eV": modified(m_g=x) for x in (1e-30, 3e-29, 1e-28)},
        "A chiral bump": chiral_bump(),
        "Birefringence": birefringent(),
    }


def draw(path: str) -> None:
    figure, ell = new_figure(7.2, 7.2), np.arange(2, LMAX + 1)
    grid = figure.subplots(3, 2, sharex=True, sharey=True)
    for axes, (title, curves) in zip(grid.flat, panels().items(), strict=True):
        axes.loglog(ell, bb()[2:], color="black", linewidth=1)
        for (label, d_l), colour in zip(curves.items(), COLOURS, strict=False):
            axes.loglog(ell, d_l[2:], color=colour, linewidth=1.3, label=label)
        axes.set(title=title, xlim=(2, LMAX), ylim=(3e-6, 1e-1))
        axes.legend(frameon=False, loc="best", fontsize="small")
        axes.grid(alpha=0.2)
    figure.supxlabel(r"Multipole $\ell$")
    figure.supylabel(r"$\ell(\ell+1)C_\ell^{BB}/2\pi$ [μK²]")
    save_figure(figure, path)
    Path(path).write_bytes(small(Path(path).read_bytes(), widest=1080))


if __name__ == "__main__":
    draw(sys.argv[1] if len(sys.argv) > 1 else "docs/images/new_physics.png")
