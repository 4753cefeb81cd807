"""The entry point. It catches an interrupt, or a lack of memory, from its first import on."""

import contextlib
import os
import signal
import sys

_MACHINE_FAILED, _INTERRUPTED = 3, 130


def main() -> None:
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    # The parent multiplies no large matrices, and each of OpenBLAS's threads reserves memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        signal.signal(signal.SIGINT, interrupt)
        from milp_exam.cli.app import main as run_command

        run_command()
    except BaseException as error:
        # A library that is interrupted as it loads may raise another error in its place.
        if interrupted or (isinstance(error, SystemExit) and error.code == _INTERRUPTED):
            _exit(_INTERRUPTED, "interrupted, with no result yet")
        if _is_lack_of_memory(error):
            _exit(_MACHINE_FAILED, "error: there is not enough memory")
        raise


def _is_lack_of_memory(error: BaseException) -> bool:
    signs = "failed to map segment", "cannot allocate memory", "can't start new thread"
    return isinstance(error, MemoryError) or any(sign in str(error).lower() for sign in signs)


def _exit(code: int, message: str) -> None:
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)
    sys.exit(code)


if __name__ == "__main__":
    main()
