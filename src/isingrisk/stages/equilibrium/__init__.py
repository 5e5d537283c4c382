"""Market values with failure costs: exactly, and through the paper's QUBO."""
