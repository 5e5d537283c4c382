"""Where the workflow's files are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
# A wheel carries the workflow inside the package. A checkout has it at the top.
ROOT = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parents[1]


def snakefile() -> str:
    """The path of the workflow's Snakefile, for [a `module` in your own workflow](running.md#as-a-module).

    Returns
    -------
    str
        It lies inside the installation.

    Examples
    --------
    >>> ir.snakefile().endswith("Snakefile")
    True
    """
    return str(ROOT / "Snakefile")
