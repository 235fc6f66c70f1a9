"""From sources to the sky: the integrals along the line of sight and over k."""
