"""The program's entry point, which handles Ctrl-C and lack of memory even while imports load."""

import contextlib
import os
import signal
import sys

_MACHINE_FAILED, _INTERRUPTED = 3, 130


def main() -> None:
    """Run the command line. Exit with code 130 on an interrupt, and 3 if memory runs out."""
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    # This process multiplies no large matrices, and each of OpenBLAS's threads reserves memory.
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
