"""The figures of a whole run, which belong to no stage."""

from isingrisk.stages.declaration import Drawing

COMPARISON = Drawing(
    name="solvers", reads=("solvers.csv",), figures={"solvers": "isingrisk.solvers.comparison_figure:figure"}
)
LANDSCAPE = Drawing(
    name="landscape", reads=("landscape.npz",), figures={"fig5_landscape": "isingrisk.paper.landscape_figure:figure"}
)
ENSEMBLE = Drawing(
    name="ensemble", reads=("ensemble.csv",), figures={"ensemble": "isingrisk.paper.ensemble_figure:figure"}
)
