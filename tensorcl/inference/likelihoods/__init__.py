"""How well a sky fits data."""
