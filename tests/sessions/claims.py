"""Compare what `evaluate`, `solve`, `bound` and `roster` claim with the truth, seed by seed."""

from math import inf

import milp_exam
from sessions.repair_claims import check_repairs
from sessions.rostering import AIMS, Rosterer
from sessions.scoring import Placing
from sessions.session import write_rows
from sessions.trial import Trial, route_of, timetable_of

SAMPLES = 3


def try_story(story, folder):
    """Make every check, in a new folder, and return the `Trial` with what was found."""
    trial = Trial(story, folder)
    with route_of(story):
        instance = None
        with trial.checking("read"):
            instance = _read(trial)
        for check in _CHECKS if instance else ():
            with trial.checking(check.__name__.removeprefix("check_")):
                check(trial, instance)
    return trial


def _read(trial):
    """Tables may be refused only if they have no timetable."""
    trial.scorer.session.write(trial.folder / "after")
    try:
        instance = milp_exam.read(trial.folder / "after")
    except milp_exam.InputError as error:
        trial.expect(trial.optimum == inf, f"a feasible session is refused: {error}")
        return None
    found = [(x.name, tuple(instance.students[s] for s in x.students)) for x in instance.exams]
    expected = [(sitting.name, sitting.students) for sitting in trial.scorer.sittings]
    return instance if trial.expect_equal("the list of sittings", found, expected) else None


def check_evaluate(trial, instance):
    """Score feasible timetables, and others that differ from one in a period or in rooms."""
    scorer, rng = trial.scorer, trial.rng
    for sample in range(SAMPLES):
        if trial.story.timetables:
            placing = rng.choice(trial.story.timetables)[1]
            for _ in range(sample):
                placing = _altered(scorer, placing, rng)
        else:
            periods = {exam: rng.randrange(len(scorer.periods)) for exam in scorer.first}
            placing = Placing(periods, {s: _any_seats(scorer, s, rng) for s in scorer.seated})
        timetable = timetable_of(instance, scorer, placing)
        score = milp_exam.evaluate(instance, timetable)
        what = f"the penalty of {timetable}, with {score.breakdown} and {score.violations},"
        trial.expect_equal(what, score.penalty if score.feasible else inf, scorer.penalty(placing))


def _altered(scorer, placing, rng):
    if scorer.seated and rng.random() < 0.4:
        sitting = rng.choice(scorer.seated)
        return placing._replace(seats=placing.seats | {sitting: _any_seats(scorer, sitting, rng)})
    moved = {rng.choice(list(scorer.first)): rng.randrange(len(scorer.periods))}
    return placing._replace(periods=placing.periods | moved)


def _any_seats(scorer, sitting, rng):
    rooms, size = range(len(scorer.rooms)), len(sitting.students)
    if len(rooms) > 1 and size > 1 and rng.random() < 0.3:
        some = rng.randrange(1, size)
        return tuple(zip(sorted(rng.sample(rooms, 2)), (some, size - some), strict=True))
    return ((rng.choice(rooms), size),)


def check_solve(trial, instance):
    story = trial.story
    result = trial.search(milp_exam.solve, instance)
    trial.check_result(result, exists=bool(story.timetables))
    trial.note_proof("solve", result.status in ("optimal", "infeasible"))


def check_bound(trial, instance):
    story = trial.story
    found = milp_exam.bound(instance, **trial.limits)
    trial.expect(not (found.infeasible and story.timetables), "it is called infeasible, but is not")
    trial.check_bounds(found)
    trial.note_proof("bound", found.infeasible or found.lower_bound == trial.optimum)


def check_roster(trial, instance):
    scorer, timetables = trial.scorer, trial.story.timetables
    if not timetables:
        return
    placing = trial.rng.choice(timetables)[1]
    path, earlier = trial.folder / "roster.csv", []
    if trial.rng.random() < 0.6:
        # The timetable that is most like the published one leaves the most duties to keep.
        placing = min((each for _, each in timetables), key=lambda x: _distance(trial.story, x))
        earlier = _write_earlier_roster(trial, placing, path)
    timetable = timetable_of(instance, scorer, placing)
    roster = milp_exam.roster(instance, timetable, earlier=path if earlier else None)
    position = {period.name: p for p, period in enumerate(instance.periods)}
    duties = [
        (duty.invigilator, position[duty.period], duty.room if scorer.rooms else "")
        for duty in roster.duties
    ]
    rosterer = Rosterer(scorer, placing, earlier)
    if not trial.expect(rosterer.is_feasible(duties), f"{duties} is no roster of {rosterer.posts}"):
        return
    aims, best = rosterer.aims(duties), rosterer.best_aims()
    short = {position[period]: count for period, count in roster.short.items()}
    trial.expect_equal("short", short, rosterer.shortfalls(duties))
    trial.expect_equal("changed", roster.changed, aims[1] if earlier else None)
    proved = {aim for aim, is_proved in roster.proved.items() if is_proved}
    if roster.status == "optimal":
        trial.expect(not short, "it is optimal, but short")
        proved.add("heaviest load")
    if roster.status == "infeasible":
        trial.expect(best[0] > 0, "it is called infeasible, but there are enough invigilators")
    for count, aim in enumerate(AIMS, 1):
        if aim in proved:
            trial.expect_equal(f"the proved {AIMS[:count]}", aims[:count], best[:count])
    trial.note_proof("roster", "evenness" in proved)


def _distance(story, placing):
    def places(scorer, placing):
        return {
            (scorer.periods[placing.periods[sitting.name]].period, room)
            for sitting in scorer.sittings
            for room in scorer.seats_of(sitting, placing) or [""]
        }

    return len(places(story.before, story.published) - places(story.after, placing))


def _write_earlier_roster(trial, placing, path):
    """Send out any roster of the published timetable, and list its duties in today's periods."""
    before, after, rng = trial.story.before, trial.scorer, trial.rng
    rosterer, duties = Rosterer(before, trial.story.published), []
    for post in rosterer.posts:
        for person in rng.sample(before.session.invigilators, len(before.session.invigilators)):
            duty = person.invigilator, post.period, post.room
            duties += [duty] if rosterer.is_feasible([*duties, duty]) else []
    names, names_now = before.session.period_names(), list(after.session.period_names().values())
    start_together = len({period.opens for period in before.periods}) < len(before.periods)
    posts, rows, earlier = Rosterer(after, placing).posts, [], []
    for person, p, room in duties:
        period, name = before.periods[p], names[before.periods[p].period]
        row = {"invigilator": person, "date": period.date, "start": f"{period.start:%H:%M}"}
        row["room"] = "any" if before.session.has_seat_limit else room
        rows.append(row | ({"period": name} if start_together else {}))
        # A duty is known by its time and its room. The name of its period only breaks a tie.
        same = sorted(
            post.period
            for post in posts
            if (after.periods[post.period].opens, post.room) == (period.opens, room) and post.needed
        )
        gone = -1 - p
        earlier.append((person, min(same, key=lambda q: names_now[q] != name, default=gone), room))
    if rows:
        write_rows(path, rows)
    return earlier


_CHECKS = check_evaluate, check_solve, check_bound, check_roster, check_repairs
