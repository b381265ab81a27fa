"""Finds what a model is made of: affine rows, kinks, elements, curvature and equal shapes."""
