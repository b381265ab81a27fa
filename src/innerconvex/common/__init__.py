"""What any package may need: the exception type, and optional dependencies."""
