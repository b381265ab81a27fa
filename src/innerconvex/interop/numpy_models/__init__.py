"""Turns NumPy-style functions and SciPy's constraints into expressions or black-box terms."""
