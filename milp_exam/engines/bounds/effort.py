"""The time plan of a search for a certified lower bound."""

from typing import NamedTuple


class Effort(NamedTuple):
    """The shares of a bound search's time that each relaxation may take."""

    linear: float = 1.0
    """The largest share of the time for the LP of cuts."""
    spectral: float = 0.0
    """The further share of the time for the spectral bound."""
    lifted: bool = False
    """Whether the lifted (doubly non-negative) relaxation gets the time that remains."""
    slots: float = 0.0
    """The share of the time for a trial of the bound with a knapsack for each room and period."""
    patience: float = 0.0
    """The share of its time that a relaxation keeps even if its bound seems to have stalled."""
