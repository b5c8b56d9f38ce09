"""The entry point of `mpirecon` and `python -m mpirecon`."""

import gc
import os
import sys

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def main() -> int:
    """Run the command in sys.argv, and return its exit code."""
    # One thread a rank unless the user asks. The libraries read this when they are imported.
    if not any(name in os.environ for name in _THREAD_COUNTS):
        os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    # Or Numba starts colorama, where that is installed, which ends every log with an escape code.
    os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")
    # Imports make so many objects that the collector's usual pace costs a fifth of the start-up.
    gc.set_threshold(100_000)
    try:
        import mpi4py

        mpi4py.rc.initialize = sys.argv[1:2] != ["supervise"]  # that one starts a launcher
        from mpirecon import cli
    except (ImportError, RuntimeError) as error:  # mpi4py raises the latter if there is no MPI
        reason = " ".join(str(error).split())
        print(f"Error: cannot start: {reason}. tools/setup installs MPI.", file=sys.stderr)
        return 1
    code = cli.main(sys.argv[1:])
    gc.freeze()  # nothing is left that is worth collecting on the way out
    return code


if __name__ == "__main__":
    sys.exit(main())
