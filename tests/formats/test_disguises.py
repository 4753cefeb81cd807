"""Known data, hidden among misleading columns and files, is read right or is refused."""

import random
import tempfile
import warnings
from pathlib import Path

import disguises
from hypothesis import given, settings

from milp_exam import InputError, read, read_timetable
from samples import seeds


def reading(tables):
    """Return the instance and the timetable, which must be read with no warning."""
    with (
        tempfile.TemporaryDirectory() as name,
        warnings.catch_warnings(record=True, action="always") as said,
    ):
        disguises.save(tables, folder := Path(name))
        instance = read(folder / "in")
        timetable = read_timetable(instance, folder / "t.csv")
    assert not said
    return instance, timetable.periods.tolist(), timetable.rooms.tolist()


@settings(max_examples=3 * settings().max_examples)
@given(seeds)
def test_an_ordinary_export_is_read_with_no_question(seed):
    tables = disguises.session(rng := random.Random(seed))
    assert reading(disguises.harmlessly(rng, tables)) == reading(tables)


@settings(max_examples=10 * settings().max_examples)
@given(seeds)
def test_a_misleading_one_is_read_right_or_refused(seed):
    tables = disguises.session(rng := random.Random(seed))
    truth = reading(tables)
    try:
        found = reading(disguises.misleadingly(rng, tables))
    except InputError:
        return
    assert found == truth
