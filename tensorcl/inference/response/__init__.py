"""How the lensed scalar spectra respond to the cosmology: a fit to runs of CAMB."""
