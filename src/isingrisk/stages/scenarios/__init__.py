"""Risk over many scenarios, and one plan for all of them, scored on ones that it has not seen."""
