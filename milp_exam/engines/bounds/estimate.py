"""The record in which a relaxation's solver reports its multipliers."""

from dataclasses import dataclass

import numpy as np

from milp_exam.proof.certificate import SemidefiniteCut, SpectralCut


@dataclass(frozen=True, eq=False)
class Estimate:
    """A dual solution of a relaxation, with the lower bound that it gives before verification."""

    value: float
    """The lower bound in floating point. Users only ever see the verifier's exact figure."""
    records: np.ndarray
    """The linear cuts and their multipliers, as an array of dtype `relaxation.CUT`."""
    spectral: SpectralCut | None = None
    semidefinite: SemidefiniteCut | None = None
