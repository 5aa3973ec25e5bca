"""Finding solutions."""
