"""A real mpirecon command, made to wait for its turn before each step.

Takes the pass to time, and then the command line. Earlier passes run at once.
"""

import sys

import numpy as np
from worker import COMM, timed, turns

from mpirecon import cli
from mpirecon.run.driver import Driver

step, waiting = Driver.step, []


def state_of(problem):
    grid = problem.equation.grid
    (field,), whole = grid.physical(), np.zeros(grid.shape)
    problem.equation.transform.to_physical(problem.truth.state, field)
    whole[grid.physical_slices] = field
    return COMM.reduce(whole)


def step_in_turn(driver):
    # A pass of the Sieve has its full cost only once it records, from the next pass's start.
    if driver.position.stage < int(sys.argv[1]) or driver.position.index < 2 * int(sys.argv[1]):
        return step(driver)
    if not waiting:
        waiting.append(turns(lambda: state_of(driver.problem)))
        next(waiting[0])
    waiting[0].send(timed(step, driver))


Driver.step = step_in_turn
sys.exit(cli.main(sys.argv[2:]))
