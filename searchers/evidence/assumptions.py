"""What the user has declared. A ``proven`` gap rests on nothing else."""

from __future__ import annotations

from dataclasses import dataclass

from searchers.slope import Slope


@dataclass(frozen=True)
class Assumptions:
    """Declarations about the objective, ``None`` where there is none.

    Attributes:
        slope: L, a Lipschitz constant of the true value.
        noise: sigma, the sub-Gaussian scale of one result.
        value_range: bounds on every single result.
        delta: the chance, over the whole run, that some interval misses its true value.
    """

    slope: Slope | None = None
    noise: float | None = None
    value_range: tuple[float, float] | None = None
    delta: float = 0.05

    @property
    def bounds_noise(self) -> bool:
        """Whether intervals follow from the declarations alone."""
        return self.noise is not None or self.value_range is not None
