"""What the sky looks like: tensors, lensed scalars and foregrounds, and maps of them."""
