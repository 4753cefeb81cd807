"""Names that a module offers without importing them, so that slow libraries load only when used."""

import ast
from pathlib import Path


def deferred_imports(file: str) -> dict[str, str]:
    """Map each name that the source ``file`` imports under ``if TYPE_CHECKING:`` to its module.

    Type checkers and editors read the same imports, so the names are listed only once.
    """
    return {
        alias.name: str(statement.module)
        for block in ast.parse(Path(file).read_bytes()).body
        if isinstance(block, ast.If) and ast.unparse(block.test) == "TYPE_CHECKING"
        for statement in block.body
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }
