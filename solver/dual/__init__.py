"""Raising the lower bound."""
