"""The C runtime, whose sources are in `c/`, and its thin binding."""
