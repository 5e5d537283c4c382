"""How the whole system responds to support for one institution."""
