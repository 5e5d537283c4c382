"""The stage has no settings. These are the parameters that it varies, and how finely."""

PARAMETERS = {"loss_given_default": "loss given default", "impact": "price impact"}
POINTS = 51
RESOLUTION = 1e-4  # of a parameter's range, to which its largest jump is located
IMPACT_RANGE = 2  # times the impact that is given, or 1 if that is more
