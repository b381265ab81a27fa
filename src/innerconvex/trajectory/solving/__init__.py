"""Starts, refines and shifts the solves behind a result, and steps the dynamics for a closed loop."""
