"""Each stage of the calculation, for inspection. All are differentiable."""

from tensorcl.stages.line_of_sight import multipoles
from tensorcl.stages.single_modes import Perturbations, perturbations
from tensorcl.stages.unperturbed import Background, background, history_of, ionisation

__all__ = [
    "Background",
    "Perturbations",
    "background",
    "history_of",
    "ionisation",
    "multipoles",
    "perturbations",
]
