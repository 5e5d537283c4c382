"""Read users' files into networks. This layer knows finance, and `tables` below it knows only tables."""
