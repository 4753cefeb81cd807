"""What a search for multipliers yields."""

from dataclasses import dataclass

import numpy as np

from milp_exam.proof.certificate import SemidefiniteCut, SpectralCut


@dataclass(frozen=True, eq=False)
class Estimate:
    value: float
    """In floating point. Only the verifier's figure is ever reported."""
    records: np.ndarray
    spectral: SpectralCut | None = None
    semidefinite: SemidefiniteCut | None = None
