"""The worst shock of a given size. `curve.worst_shock` is the way in."""
