"""The stage has no settings. These are the parameters that it varies, and how finely."""

PARAMETERS = {"loss_given_default": "loss given default", "impact": "price impact"}
POINTS = 51
RESOLUTION = 1e-4  # of a parameter's range, to which its largest jump is located
IMPACT_RANGE = 2  # times the impact that is given, or 1 if that is more
STEP = 0.25  # by which each assumption is lowered and raised, to see which matters most
ASSUMPTIONS = {
    "shock": "the fall in prices",
    "loss_given_default": "the loss given default",
    "min_capital_ratio": "the minimum capital ratio",
    "funding": "the loss on withdrawn funding",
    "fire_sales": "the price impact of fire sales",
}
