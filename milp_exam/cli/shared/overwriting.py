"""What a command may write over: never its instance, and other work only once a copy is kept."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from milp_exam.cli.console import tell
from milp_exam.formats.backups import backing_up
from milp_exam.instance import Instance
from milp_exam.office.sheets import DELIMITED, WORKBOOKS
from milp_exam.office.sources import is_table_name
from milp_exam.support.errors import InputError


def require_apart(instance: Instance, inputs: Sequence[Path], outputs: Iterable[Path]) -> None:
    """Raise if an output would replace a file that was read, or a table beside one.

    ``inputs`` are the names that the user gave, of which any may be a folder of tables.
    """
    read = [*instance.provenance.files, *inputs]
    tables_in = [path.parent for path in read if path.suffix.lower() in DELIMITED]
    for output in outputs:
        if is_among(output, read):
            what = "the instance" if is_among(output, instance.provenance.files) else "an input"
            raise InputError(f"{output}: that would overwrite {what}; choose another name")
        if is_table_name(output.stem) and output.suffix.lower() in (*DELIMITED, *WORKBOOKS):
            if is_among(output.parent, inputs):
                raise InputError(
                    f"{output}: that would overwrite the instance; choose another name"
                )
            if output.exists() and is_among(output.parent, tables_in):
                raise InputError(
                    f"{output}: that would overwrite a table beside the input; choose another place"
                )


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """Links, and names that differ only in case, can be one file."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


@contextmanager
def keeping_copies(paths: Sequence[Path]) -> Iterator[None]:
    """Whichever of the files are replaced within this are kept under new names."""
    with backing_up(paths) as copies:
        yield
    tell_of_copies(copies)


def tell_of_copies(copies: Mapping[Path, Path]) -> None:
    for path, copy in copies.items():
        tell(f"The old {path} is kept as {copy}")
