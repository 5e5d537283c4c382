"""Snakemake behind `isingrisk run`: its arguments, and what the terminal shows of it."""
