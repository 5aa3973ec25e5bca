"""The costs of an instance behind one interface, whether given or computed."""
