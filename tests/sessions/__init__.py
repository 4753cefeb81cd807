"""Tiny sessions with late changes, on which brute force checks every claim of the package.

`session` holds the tables, `drawing` and `late_changes` fill them, `scoring`, `notices` and
`rostering` work out the truth, and `claims` compares the package with it. Only `claims`,
`trial` and the tests import the package.

To list every mismatch in a range of seeds, or to keep the files of one, run from ``tests``:

    python -m sessions 0 2000
    python -m sessions 17 18 --keep /tmp/seeds
"""
