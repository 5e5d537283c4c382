"""Networks: who holds what of whom, and their balance sheets."""
