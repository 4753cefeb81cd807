"""The reader of a UniTime file's <parameters> and <configuration>, and of the user's overrides."""

import math
from collections.abc import Mapping
from typing import NamedTuple, cast

from milp_exam.formats.unitime.document import Element
from milp_exam.support.errors import InputError
from milp_exam.support.messages import excerpt, warn
from milp_exam.support.text import suggestion
from milp_exam.unitime.terms import DEFAULTS, Sharing

_YES_OR_NO = {"true": "true", "false": "false", "yes": "true", "no": "false"}
_CHOICES = {
    "Distances.Ellipsoid": {"wgs84": "WGS84", "legacy": "LEGACY"},
    "Exams.RoomSharingClass": {
        "none": "none",
        **dict.fromkeys(("predefined", "predefinedexamroomsharing"), "predefined"),
        **dict.fromkeys(("simple", "simpleexamroomsharing"), "simple"),
    },
    "Student.AllowDirectConflicts": _YES_OR_NO,
    "Instructor.AllowDirectConflicts": _YES_OR_NO,
}
"""For each supported <configuration> property, a map from accepted spellings to values."""
_SOFTENED = "softPeriods", "softRooms", "softDistributions"
"""UniTime's parameters that make hard constraints soft, which are ignored with a warning."""
_LARGEST = 1e12


class Settings(NamedTuple):
    """The settings in force for a UniTime file, once the user's overrides are applied."""

    parameters: dict[str, float]
    """The objective's weights and other parameters, by UniTime's names for them."""
    geodesic: bool
    """Whether rooms' coordinates are latitudes and longitudes, rather than points on a plane."""
    sharing: Sharing
    hard: tuple[str, ...]
    """Who may have no conflict, nor an exam while away: "student", "instructor", both or none."""

    def lines(self) -> tuple[str, ...]:
        """Return the <configuration> settings in force, each as ``name=value``."""
        return (
            f"Distances.Ellipsoid={'WGS84' if self.geodesic else 'LEGACY'}",
            f"Exams.RoomSharingClass={self.sharing}",
            *(
                f"{who.title()}.AllowDirectConflicts={str(who not in self.hard).lower()}"
                for who in ("student", "instructor")
            ),
        )


def read_settings(root: Element, given: Mapping[str, object], any_mates: bool) -> Settings:
    """Read the settings of the file at ``root``, and override them with the user's ``given`` ones.

    ``any_mates`` says that some exam has a <canShareRoom>, which makes "predefined" the default
    rule for sharing rooms.
    """
    parameters, listed = dict(DEFAULTS), root.one("parameters")
    for entry in listed.all("property") if listed else ():
        if (name := entry.need("name")) in DEFAULTS:
            text = entry.need("value")
            try:
                parameters[name] = _parameter(name, text)
            except ValueError as error:
                raise entry.error(f"{name} {error}") from None
        elif name in _SOFTENED:
            warn(entry.error(f"{name} is set, but those rules stay hard here"))
        else:
            warn(entry.error(f"the parameter {excerpt(name)} is not known"))
    chosen = {"Exams.RoomSharingClass": "predefined" if any_mates else "none"} | _configured(root)
    known = {name.casefold(): name for name in (*DEFAULTS, *_CHOICES)}
    for name, value in given.items():
        if name.casefold() == "clash":  # milp-exam's own setting, which `explain` suggests.
            chosen["Student.AllowDirectConflicts"] = str(value != "hard").lower()
            if value == "hard":
                continue
            name = "directConflictWeight"
        if (setting := known.get(name.strip().casefold())) is None:
            near = suggestion(name, known.values())
            raise InputError(f"unknown setting {excerpt(name)} for a UniTime file{near}")
        try:
            if setting in DEFAULTS:
                parameters[setting] = _parameter(setting, str(value))
            else:
                chosen[setting] = _choice(_CHOICES[setting], str(value).rpartition(".")[2])
        except ValueError as error:
            raise InputError(f"setting {setting}: it {error}") from None
    people = "Student", "Instructor"
    return Settings(
        parameters,
        chosen.get("Distances.Ellipsoid") != "LEGACY",
        cast(Sharing, chosen["Exams.RoomSharingClass"]),
        tuple(w.lower() for w in people if chosen.get(f"{w}.AllowDirectConflicts") == "false"),
    )


def _configured(root: Element) -> dict[str, str]:
    """Return the supported properties of the file's <configuration>, warning of unusable ones."""
    holder, chosen = root.one("configuration"), {}
    for entry in holder.all("property") if holder else ():
        name = entry.attributes.get("name")
        if name in _CHOICES and entry.text:
            try:
                chosen[name] = _choice(_CHOICES[name], entry.text.rpartition(".")[2])
            except ValueError as error:
                warn(entry.error(f"{name} {error}, so the default is used"))
        elif name == "Xml.ConvertIds" and entry.text.lower() == "true":
            cause = "says that its ids were converted. Saving a timetable of it in UniTime would"
            warn(entry.error(f"{cause} unassign every exam; export it with id-conv=false for that"))
    return chosen


def _choice(options: Mapping[str, str], text: str) -> str:
    """Look up ``text`` in ``options``, ignoring case. Raise `ValueError` if it is not there."""
    if (key := text.strip().casefold()) not in options:
        named = " or ".join(dict.fromkeys(options.values()))
        raise ValueError(f"must be {named}, not {excerpt(text)}")
    return options[key]


def _parameter(name: str, text: str) -> float:
    """Parse ``text`` as a value of the parameter ``name``. Raise `ValueError` if it is invalid."""
    if isinstance(DEFAULTS[name], bool):
        return _choice(_YES_OR_NO, text) == "true"
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if name == "maxRooms" and not (0 <= value <= _LARGEST and value % 1 == 0):
        raise ValueError(f"must be a whole number from 0, not {excerpt(text)}")
    least, most = (0.01, 10) if name == "roomSizeFactor" else (-_LARGEST, _LARGEST)
    if not least <= value <= most:
        raise ValueError(f"must be a number from {least:g} to {most:g}, not {excerpt(text)}")
    return value
