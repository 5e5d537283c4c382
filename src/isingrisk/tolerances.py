"""How close two numbers must be to count as equal."""

TIE = 1e-12  # relative: far above the rounding of a sum, and far below any difference that data can state
SLACK = 1 + TIE  # multiplies a limit, so that costs of 0.1 and 0.2 fit a budget of 0.3
