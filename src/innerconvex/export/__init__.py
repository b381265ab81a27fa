"""Writes a solver as a C project: the runtime's sources, the plan as constant tables, and one header."""
