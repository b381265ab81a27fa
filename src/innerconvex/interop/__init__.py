"""Adapters for models written for other tools: CasADi, SciPy and AMPL."""
