"""Reads AMPL's .nl files, and writes its .sol files."""
