"""Translates the options of CasADi, IPOPT and SciPy into this library's."""
