"""Plain NumPy: the ellipsoid, local axes, plates, transformations and fits."""
