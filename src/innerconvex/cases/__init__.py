"""Reads cases from CSV files as people and spreadsheets save them, and writes the results."""
