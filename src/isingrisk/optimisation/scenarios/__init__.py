"""One plan for many scenarios. `rescues.rescues_for_all` and `capital.capital_for_all` are the ways in."""
