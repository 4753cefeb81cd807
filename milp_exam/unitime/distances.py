"""The distances between rooms, computed as UniTime computes them."""

from collections.abc import Sequence

import numpy as np

from milp_exam.problem.arrays import Floats
from milp_exam.unitime.terms import RoomTerms

_RADIUS, _FLATTENING = 6_378_137.0, 1 / 298.257223563
"""The equatorial radius in metres, and the flattening, of the WGS 84 ellipsoid."""


def room_distances(rooms: Sequence[RoomTerms], geodesic: bool) -> Floats:
    """Return the distances by room × room, from travel times where given, or else coordinates.

    If ``geodesic``, they are in metres on the WGS 84 ellipsoid. Otherwise they are on a plane, in
    UniTime's legacy unit of 10 m. A room with no coordinates is 10 km from every room.
    """
    unit = 1 if geodesic else 0.1
    place = np.array([room.place or (np.nan, np.nan) for room in rooms]).reshape(-1, 2)
    unknown = np.isnan(place).any(axis=1)
    place[unknown] = 0
    distance = _geodesics(*np.radians(place).T) if geodesic else _on_a_plane(place)
    distance[unknown] = distance[:, unknown] = 10_000 * unit
    for r, room in enumerate(rooms):
        for other, minutes in room.travel.items():
            distance[r, other] = distance[other, r] = minutes * 1000 / 15 * unit
    return distance


def _on_a_plane(place: Floats) -> Floats:
    """Return the Euclidean distances between the rows of ``place``.

    A point with a negative coordinate is 1000 from every other point.
    """
    distance, negative = np.linalg.norm(place[:, None] - place, axis=2), (place < 0).any(axis=1)
    return np.where(np.logical_or.outer(negative, negative) & (distance > 0), 1000, distance)


def _geodesics(north: Floats, east: Floats) -> Floats:
    """Return the metres between all pairs of points, given latitudes and longitudes in radians.

    This is Vincenty's inverse method (1975), in his notation.
    """
    f, b = _FLATTENING, _RADIUS * (1 - _FLATTENING)
    u = np.arctan((1 - f) * np.tan(north))
    sin, cos = np.sin(u), np.cos(u)
    sines, cosines = np.outer(sin, sin), np.outer(cos, cos)
    lam = longitude = east - east[:, None]
    for _ in range(100):
        across = np.outer(cos, sin) - np.outer(sin, cos) * np.cos(lam)
        sin_s, cos_s = np.hypot(cos * np.sin(lam), across), sines + cosines * np.cos(lam)
        sigma = np.arctan2(sin_s, cos_s)
        sin_a = cosines * np.sin(lam) / sin_s.clip(1e-300)
        cos2_a = (1 - sin_a**2).clip(1e-300)
        cos_m = (cos_s - 2 * sines / cos2_a).clip(-1, 1)
        c = f / 16 * cos2_a * (4 + f * (4 - 3 * cos2_a))
        arc = sigma + c * sin_s * (cos_m + c * cos_s * (2 * cos_m**2 - 1))
        before, lam = lam, longitude + (1 - c) * f * sin_a * arc
        if np.abs(lam - before).max(initial=0) < 1e-12:
            break
    u2 = cos2_a * (_RADIUS**2 - b**2) / b**2
    big_a = 1 + u2 / 16384 * (4096 + u2 * (u2 * (320 - 175 * u2) - 768))
    big_b = u2 / 1024 * (256 + u2 * (u2 * (74 - 47 * u2) - 128))
    inner = cos_s * (2 * cos_m**2 - 1) - big_b / 6 * cos_m * (4 * sin_s**2 - 3) * (4 * cos_m**2 - 3)
    return np.asarray(b * big_a * (sigma - big_b * sin_s * (cos_m + big_b / 4 * inner)))
