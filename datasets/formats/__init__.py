"""From a table or a text to an instance."""
