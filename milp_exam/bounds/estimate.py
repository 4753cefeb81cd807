"""What a search for multipliers yields."""

from dataclasses import dataclass

import numpy as np

from milp_exam.bounds.certificate import SpectralCut


@dataclass(frozen=True, eq=False)
class Estimate:
    value: float
    """In floating point. Only the verifier's figure is ever reported."""
    facts: np.ndarray
    spectral: SpectralCut | None = None
