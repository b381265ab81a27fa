"""Decides everything that can be decided before a solve, and stores it as plain arrays."""
