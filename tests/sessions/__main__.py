"""List every mismatch in a range of seeds, without stopping at the first."""

import argparse
import os
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from sessions.claims import try_story
from sessions.stories import story_of


def main():
    parser = argparse.ArgumentParser(prog="python -m sessions", description=__doc__)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("end", type=int, help="the seed after the last")
    parser.add_argument(
        "--keep", type=Path, help="a new folder in which to leave each seed's files"
    )
    arguments = parser.parse_args()
    seeds, failed, proofs = range(arguments.first, arguments.end), [], Counter()
    with tempfile.TemporaryDirectory() as scratch:
        for seed in seeds:
            trial = try_story(story_of(seed), (arguments.keep or Path(scratch)) / str(seed))
            for mismatch in trial.mismatches:
                print(mismatch, flush=True)
            failed += [seed] if trial.mismatches else []
            route = "large" if trial.story.is_large else "small"
            proofs.update({(route, *key): count for key, count in trial.proofs.items()})
    for route, claim in sorted({key[:2] for key in proofs}):
        reached, missed = proofs[route, claim, True], proofs[route, claim, False]
        print(f"{route} route, {claim}: proved {reached} times of {reached + missed}")
    print(f"In {time.process_time():.0f} CPU s, {len(failed)} of {len(seeds)} disagree: {failed}")
    return bool(failed)


sys.exit(main())
