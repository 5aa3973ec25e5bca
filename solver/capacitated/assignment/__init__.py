"""Assigning the clients to open sites that have capacities."""
