"""From a file or an object to a table of cells, whatever it means."""
