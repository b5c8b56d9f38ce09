"""A command of any release, made to wait for its turn before each step. Takes the code's folder."""

import sys

from worker import timed, turns

sys.path.insert(0, sys.argv.pop(1))
try:
    from mpirecon.numerics import stepping
except ImportError:
    from mpirecon import stepping

advance, waiting = stepping.advance, []


def advance_in_turn(*arguments):
    if not waiting:
        waiting.append(turns(lambda: None))
        next(waiting[0])
    waiting[0].send(timed(advance, *arguments))


if __name__ == "__main__":
    stepping.advance = advance_in_turn
    from mpirecon import cli

    sys.exit(cli.main(sys.argv[1:]))
