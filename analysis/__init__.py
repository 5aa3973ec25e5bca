"""Stored results as DataFrames, tables, plots and a report."""
