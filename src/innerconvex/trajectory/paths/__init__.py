"""Reads a solved path, and measures its errors."""
