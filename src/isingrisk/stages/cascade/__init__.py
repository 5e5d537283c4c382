"""Who fails with whom (MCFP): exactly, and through a QUBO."""
