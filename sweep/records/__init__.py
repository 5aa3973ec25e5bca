"""What driver, workers and store pass to each other."""
