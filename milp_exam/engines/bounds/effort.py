"""How a search for a certificate divides its time."""

from typing import NamedTuple


class Effort(NamedTuple):
    """The most that the first two relaxations may take, as shares of the time."""

    linear: float = 1.0
    spectral: float = 0.0
    lifted: bool = False
    """The lifted relaxation takes whatever they leave."""
    slots: float = 0.0
    """For a trial of the bound by slots, where there are rooms."""
    patience: float = 0.0
    """A relaxation that seems to have stopped rising still keeps this share of its time."""
