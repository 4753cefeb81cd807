"""The example instances and scripts that the manual uses, as files to hand to a new user."""

from pathlib import Path

from milp_exam.support.files import create
from milp_exam.support.folders import rewriting

FOLDERS = "instances", "models"
_PACKAGE = Path(__file__).parent.parent


def write_examples(folder: Path) -> list[str]:
    """Copy those `FOLDERS` of examples that ``folder`` lacks into it, and return their names.

    One that exists is left alone, as an added table could change a session of the user's own.
    """
    # A wheel has them inside the package, and a clone has them beside it.
    home = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent
    missing = [name for name in FOLDERS if not (folder / name).exists()]
    for name in missing:
        with rewriting(folder / name) as stage:
            for source in (home / name).rglob("*"):
                target = stage / source.relative_to(home / name)
                if source.is_file() and source.parent.name != "__pycache__":
                    target.parent.mkdir(parents=True, exist_ok=True)
                    create(target, source.read_bytes())
    return missing
