"""Searching step parameters adaptively, with Optuna."""
