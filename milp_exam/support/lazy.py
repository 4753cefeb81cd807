"""Names that a module offers without importing them, so that slow libraries load only when used."""

import ast
import inspect
import sys


def deferred_imports(module: str) -> dict[str, str]:
    """Map each name that ``module`` imports under ``if TYPE_CHECKING:`` to where it is defined.

    Type checkers and editors read the same imports, so the names are listed only once.
    """
    return {
        alias.name: str(statement.module)
        for block in ast.parse(inspect.getsource(sys.modules[module])).body
        if isinstance(block, ast.If) and ast.unparse(block.test) == "TYPE_CHECKING"
        for statement in block.body
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }
