"""Chooses the schemes, and writes a trajectory as a `Problem` with a first guess."""
