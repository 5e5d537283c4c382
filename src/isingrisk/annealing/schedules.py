"""How β and Γ change over an anneal."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from isingrisk.errors import ArgumentTypeError, InputError

Range = tuple[float, float]
_DEFAULT_SWEEPS = 1000
_LAST_FIELD = 0.01  # βΓ/P at the end, where the slices have locked together
_PATHS: dict[str, Any] = {"geometric": np.geomspace, "linear": np.linspace}


def check_count(name: str, value: Any, least: int = 1) -> None:
    if not isinstance(value, Integral):
        raise ArgumentTypeError(f"{name} must be a whole number, not {value!r}")
    if value < least:
        raise InputError(f"{name} must be at least {least}, not {value}")


@dataclass(frozen=True)
class Schedule:
    """The arguments, under dwave-neal's names. SA has one slice, and only SQAPT has more than one replica."""

    num_sweeps: int | None
    beta_range: Range | None
    beta_schedule: Sequence[float] | np.ndarray | None
    beta_schedule_type: str | None
    num_sweeps_per_beta: int
    gamma_range: Range | None = None
    num_slices: int = 1
    num_replicas: int = 1

    def __post_init__(self) -> None:
        for name in ("num_sweeps_per_beta", "num_slices", "num_replicas"):
            check_count(name, getattr(self, name))
        if self.num_sweeps is not None:
            check_count("num_sweeps", self.num_sweeps, least=0)
        if self.beta_schedule_type not in (None, *_PATHS, "custom"):
            raise InputError(f"beta_schedule_type must be geometric, linear or custom, not {self.beta_schedule_type!r}")
        if self.beta_schedule_type == "custom" and self.beta_schedule is None:
            raise InputError("beta_schedule_type 'custom' needs a beta_schedule")
        classical = self.num_slices == 1
        self._check_values("beta_range", 2, zero_allowed=classical and self.beta_schedule_type == "linear")
        self._check_values("gamma_range", 2, zero_allowed=False)
        self._check_values("beta_schedule", None, zero_allowed=classical)
        steps = self.sweeps // self.num_sweeps_per_beta if self.beta_schedule is None else len(self.beta_schedule)
        if steps * self.num_sweeps_per_beta != self.sweeps:
            raise InputError("num_sweeps must be num_sweeps_per_beta times the number of values of β")

    def _check_values(self, name: str, count: int | None, zero_allowed: bool) -> None:
        given = getattr(self, name)
        if given is None:
            return
        values = np.asarray(given, float)
        in_range = np.isfinite(values).all() and (values >= 0 if zero_allowed else values > 0).all()
        if values.ndim != 1 or count not in (None, len(values)) or not in_range:
            raise InputError(f"{name} must be {count or 'a list of'} positive, finite numbers, not {given!r}")

    @property
    def sweeps(self) -> int:
        if self.num_sweeps is not None:
            return self.num_sweeps
        return _DEFAULT_SWEEPS if self.beta_schedule is None else len(self.beta_schedule) * self.num_sweeps_per_beta

    def per_sweep(self, natural: Range, size: int, info: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        """β/P and the bond between slices, −½ ln tanh(βΓ/P), as [sweep, rung]. `natural` is the model's own range."""
        slices = self.num_slices
        ends = (natural[0] * slices, natural[1] * slices) if self.beta_range is None else self.beta_range
        if self.beta_schedule is None:
            kind = self.beta_schedule_type or "geometric"
            path = self._path(ends, kind)
        else:
            kind = "custom"
            path = np.repeat(np.asarray(self.beta_schedule, float), self.num_sweeps_per_beta)
            ends = (float(path[0]), float(path[-1])) if len(path) else ends
        info |= {"beta_range": ends, "beta_schedule_type": kind}
        ladder = (1 + 1 / np.sqrt(size * slices)) ** np.arange(self.num_replicas)
        betas = path[:, None] / slices / ladder
        if slices == 1:
            return betas, np.zeros_like(betas)
        gamma = (slices / ends[0], _LAST_FIELD * slices / ends[1]) if self.gamma_range is None else self.gamma_range
        info["gamma_range"] = gamma
        return betas, -0.5 * np.log(np.tanh(betas * self._path(gamma, "geometric")[:, None] * ladder**2))

    def _path(self, ends: Range, kind: str) -> np.ndarray:
        steps = self.sweeps // self.num_sweeps_per_beta
        values = _PATHS[kind](ends[0], ends[1], steps) if steps > 1 else np.full(steps, float(ends[1]))
        return np.repeat(values, self.num_sweeps_per_beta)
