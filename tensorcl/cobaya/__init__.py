"""Cobaya theories that supply `Cl`: tensorcl's tensors plus lensed scalar spectra."""

from tensorcl.cobaya.adding import AddTensors
from tensorcl.cobaya.alone import TensorCl

__all__ = ["AddTensors", "TensorCl"]
