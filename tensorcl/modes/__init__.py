"""The perturbations: the wave h(k, tau), the radiation it stirs, and the sources of anisotropy."""
