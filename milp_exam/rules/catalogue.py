"""The settings of all rules in one mapping, and the warnings for those that have no effect."""

from collections.abc import Iterable, Iterator

from milp_exam.model.instance_data import InstanceData
from milp_exam.rules import loads, own_sittings, periods, rooms, spacing

_HOMES = spacing, loads, periods, rooms, own_sittings
SETTINGS = {x.name: x for home in _HOMES for x in home.SETTINGS}
"""The settings that can be hard or have no effect, by name. Each is defined beside its rule."""


def idle_settings(instance: InstanceData, names: Iterable[str]) -> Iterator[str]:
    """Yield a warning for each setting in ``names`` that is on but can have no effect."""
    for name in names:
        is_on = name in SETTINGS and getattr(instance.weights, name)
        if is_on and (cause := SETTINGS[name].why_idle(instance)):
            yield f"{name} can have no effect here: {cause}"
