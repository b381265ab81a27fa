"""A statement on a mesh: its integration schemes, and the path that the values at its nodes define."""
