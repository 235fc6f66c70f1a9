"""Each stage of the calculation, for inspection. All are differentiable."""

from tensorcl.direct.modes import Perturbations
from tensorcl.stages.line_of_sight import multipoles
from tensorcl.stages.single_modes import perturbations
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
