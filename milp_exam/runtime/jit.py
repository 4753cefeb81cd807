"""Decorators that compile kernels with Numba, and an extension that passes tables by pointer.

A *kernel* is a compiled function that Python calls, and a *helper* is one that only compiled code
calls. `referenced` lets a kernel pass a named tuple of arrays to its helpers as one pointer. Numba
would otherwise pass every word of every array separately. Those hundreds of arguments make
compiling several times slower, and also slow each call to a helper that is not inlined.
"""

import contextlib
import hashlib
import os
import re
import shutil
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.compiler import Compiler
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model

from milp_exam.runtime import worker

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting is off (`_nrt`). Left on, it would count every
# array of a named tuple at every call, and take most of the time.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from (milp_exam[\w.]+) import", re.MULTILINE)


class _Unoptimised(Compiler):
    """A Numba compiler that skips a helper's final optimisation, leaving it to the calling kernel.

    Numba would also optimise at each level of nesting, which takes several times as long.
    """

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        library = library or target.codegen().create_library("helper")
        library._optimize_final_module = lambda: None
        super().__init__(typing, target, library, *rest)


class _NeverInlined(_Unoptimised):
    """A Numba compiler that marks a helper ``noinline``, so that LLVM keeps it as a function."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        add = self.state.library.add_ir_module

        def marking(module: Any) -> None:
            for function in module.functions:
                if not function.is_declaration and "alwaysinline" not in function.attributes:
                    function.attributes.add("noinline")
            add(module)

        self.state.library.add_ir_module = marking


def inline(function: Function) -> Function:
    """Make ``function`` a Numba helper that is inlined into each of its callers."""
    return cast(Function, _helper(function, forceinline=True, pipeline_class=_Unoptimised))


def outline(function: Function) -> Function:
    """Make ``function`` a Numba helper that is never inlined, to keep it out of hot loops."""
    return cast(Function, _helper(function, pipeline_class=_NeverInlined))


def only_with_extras(otherwise: object = None) -> Callable[[Function], Function]:
    """Return a decorator for a Numba helper that only rules beyond the benchmarks' need.

    The helper's first argument must have a field ``extras``. Where that field is None, the helper
    is not compiled at all, and a call to it returns ``otherwise``.
    """
    stub = _helper(lambda *_: otherwise, forceinline=True, pipeline_class=_Unoptimised)

    def decorate(helper: Any) -> Any:
        template, overload = helper.get_call_template, helper.get_overload

        def template_for(args: Any, names: Any) -> Any:
            tables = getattr(args[0], "target", args[0])
            lean = tables[tables.fields.index("extras")] == types.none
            return (stub.get_call_template if lean else template)(args, names)

        helper.get_call_template = template_for
        helper.get_overload = lambda args: (stub.get_overload if len(args) == 1 else overload)(args)
        return helper

    return decorate


def _helper(function: Any, **options: Any) -> Any:
    """Wrap ``function`` as a Numba helper that takes every signed integer argument as an int64.

    Numba would otherwise compile it again for each constant and each width of integer passed.
    """
    helper = numba.njit(no_cpython_wrapper=True, **options, **_OPTIONS)(function)
    template = helper.get_call_template

    def widened(kind: Any) -> Any:
        kind = types.unliteral(kind)
        return types.int64 if isinstance(kind, types.Integer) and kind.signed else kind

    helper.get_call_template = lambda args, names: template(tuple(map(widened, args)), names)
    return helper


def kernel(function: Function) -> Function:
    """Make ``function`` a Numba kernel, which Python can call and which is cached on disk.

    Numba caches beside the source, or in the user's cache folder if the install is read-only. It
    checks only the date of the kernel's own file, so the cache is named after a hash of every
    source file that the kernel could inline.
    """
    name = function.__qualname__
    function.__qualname__ += f"_{_digest(function.__module__)}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither place can be written.
        if not (shared := os.environ.get(worker.SCRATCH)):
            return cast(Function, numba.njit(**_OPTIONS)(function))
        numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = shared
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    # On a full disk the kernel cannot be cached, but it can still be used.
    compiled._cache.save_overload = _ignoring_disk_errors(compiled._cache.save_overload)
    _remove_stale(folder := Path(compiled.stats.cache_path or ""), function, name)
    with contextlib.suppress(OSError):
        _copy_installed(folder, function)
    return cast(Function, compiled)


def _copy_installed(folder: Path, function: Callable[..., Any]) -> None:
    """Copy the cache files of ``function`` from a read-only install into ``folder``.

    Numba does not read a cache that it cannot write to.
    """
    source = Path(function.__code__.co_filename)
    if os.access(installed := source.with_name("__pycache__"), os.W_OK):
        return
    for index in installed.glob(f"{source.stem}.{function.__qualname__}-*.nbi"):
        copy, draft = folder / index.name, folder / f"{index.name}.{os.getpid()}"
        if not copy.exists() or copy.stat().st_mtime < index.stat().st_mtime:
            copy.unlink(missing_ok=True)
            # Other workers may be reading, so each file arrives whole, and the index comes last.
            for file in *installed.glob(f"{index.stem}.*.nbc"), index:
                shutil.copyfile(file, draft)
                draft.replace(folder / file.name)


def _ignoring_disk_errors(save: Callable[..., None]) -> Callable[..., None]:
    """Wrap ``save`` so that it ignores any `OSError`."""

    def attempt(*args: Any) -> None:
        with contextlib.suppress(OSError):
            save(*args)

    return attempt


@cache
def _digest(module: str) -> str:
    """Hash the source of ``module`` and of the package's modules that it imports, at any depth."""
    sources, waiting = dict[str, bytes](), [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            path = _PACKAGE.parent.joinpath(*name.split(".")).with_suffix(".py")
            sources[name] = path.read_bytes() if path.exists() else b""
            waiting += map(bytes.decode, _IMPORT.findall(sources[name]))
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:12]


def _remove_stale(folder: Path, function: Callable[..., Any], name: str) -> None:
    """Delete the cache files in ``folder`` for other versions of the kernel ``name``."""
    stem = function.__module__.rpartition(".")[2]
    for file in folder.glob(f"{stem}.{name}_{'[0-9a-f]' * 12}-*.nb[ic]"):
        if function.__qualname__ not in file.name:
            with contextlib.suppress(OSError):
                file.unlink()


class _Reference(types.Type):
    """The Numba type of a pointer to a named tuple of type ``target``."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return self.target.instance_class.__name__, (self._code,)


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    """Numba's data model of a reference to a named tuple: one LLVM pointer."""

    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    """The Numba typing rule that gives a pointer to a named tuple the fields of that tuple."""

    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        if name not in kind.target.fields:
            return None
        field = kind.target[kind.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    """Emit LLVM code to read field ``name`` of the named tuple at ``pointer``.

    A nested tuple is returned as a pointer too.
    """
    position = kind.target.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, position)
    field = kind.target[position]
    if isinstance(field, types.BaseNamedTuple):
        return address
    return _constant_load(builder, address, context.get_value_type(field))


def _constant_load(builder: Any, address: Any, kind: Any) -> Any:
    """Emit a load of the value at ``address``, with each of its words marked as invariant.

    LLVM then need not load it again after a store.
    """
    if not isinstance(kind, ir.Aggregate):
        word = builder.load(address)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = ir.Constant(kind, ir.Undefined)
    for k, part in enumerate(kind.elements):
        loaded = _constant_load(builder, cgutils.gep_inbounds(builder, address, 0, k), part)
        value = builder.insert_value(value, loaded, k)
    return value


@intrinsic
def _referenced(_: Any, target: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = cgutils.alloca_once_value(builder, args[0])
        # An empty instruction hides where the pointer comes from, so no load precedes the store.
        through = ir.FunctionType(address.type, [address.type])
        return builder.asm(through, "", "=r,0,~{memory}", [address], side_effect=True)

    return _Reference(target)(target), build


referenced: Any = _referenced
"""The intrinsic that wraps a named tuple in a pointer with the same fields.

Call it only in a kernel. The pointer is valid until that kernel returns.
"""
