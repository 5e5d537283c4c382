"""The spread of outcomes over draws of the generator."""

from matplotlib.figure import Figure

from isingrisk.paper.reported import MAGNETIZATION
from isingrisk.plots import style
from isingrisk.result_files import ResultFiles

_COLUMNS = {
    "failed_before": "no bailout",
    "failed_paper_qubo": "the paper's\nQUBO (sa)",
    "failed_best": "best plan\nfound",
}


def figure(*folders: ResultFiles) -> Figure:
    import seaborn

    drawn = style.new_figure(
        max(7, 3.7 * len(folders)),
        4.6,
        "Are the paper's outcomes typical? A dot for each draw of the generator, every plan replayed",
    )
    axes = drawn.subplots(1, len(folders), sharey=True, squeeze=False)[0]
    for ax, files in zip(axes, folders):
        table, name = files.table("ensemble.csv"), files.folder.name
        outcomes = (2 * table[list(_COLUMNS)] / table.institutions[0] - 1).rename(columns=_COLUMNS)
        seaborn.boxplot(outcomes, ax=ax, color="#EEEEEE", width=0.6, showfliers=False, linewidth=0.8)
        for at, column in enumerate(outcomes):
            ax.plot(
                at + 0.5 * (table.draw / len(table) - 0.5),
                outcomes[column],
                "o",
                ms=3,
                color=style.BLUE,
                alpha=0.7,
            )
        if name in MAGNETIZATION:
            before, after = MAGNETIZATION[name]
            ax.hlines(
                [before, after],
                [-0.45, 0.55],
                [0.45, 2.45],
                style.RED,
                "--",
                label="reported in the paper",
                zorder=4,
            )
        ax.set(
            title=f"{style.short(name)}: {table.proven_optimal.sum()} of {len(table)} plans proven optimal",
            ylim=(-1.05, 1.05),
        )
    axes[0].set_ylabel("m = 2 · failed / n − 1")
    style.legend_below(drawn, *axes)
    return drawn
