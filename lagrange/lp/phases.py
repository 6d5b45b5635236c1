"""The iteration's main loop, as one kernel that any number of threads may join.

Waking a thread for each phase would cost a good part of one, so the threads meet at shared counters. Each takes any
share of the clients that is unclaimed, its own first, and whoever finishes the last share does the phase's serial
part and names the next phase. The outcome is the same however many threads come.
"""

import math
from typing import NamedTuple

from ...data.arrays import Ints
from ...data.runtime.atomics import fetch_and_add, fetch_and_raise
from ...data.runtime.jit import kernel
from ...data.sparse.core import Lists
from . import restarts, saddle
from .state import AGE, ITERATIONS, LEFT, LOWER, PHASE, PRICE, UPPER, VALUE, Choice, State

STEPPING, LOOKING, RESTARTING = range(3)
# The counters: phases done (-1 once the goal is met), shares done, and from CLAIMS on, each share's turns.
PHASES, FINISHED, CLAIMS = range(3)
# How often a waiting thread looks at a counter before it gives up its core.
LONGEST_WAIT = 200_000


class Goal(NamedTuple):
    """The means are looked at after `every` so many iterations, until there have been `iterations` in all."""

    every: int
    iterations: int
    #: It ends sooner if `lower` reaches this, or the LP's gap is under `shortfall` times what `upper` falls short by.
    target: float = math.inf
    shortfall: float = 0.0


@kernel
def take_part(lists: Lists, cuts: Ints, state: State, choice: Choice, goal: Goal, counters: Ints, own: int) -> bool:
    """Work until the goal is met. Returns False after a long wait for another thread; call it again then."""
    shares, waited, known = len(cuts) - 1, 0, -1
    while waited < LONGEST_WAIT:
        done = fetch_and_add(counters, PHASES, 0)
        if done < 0:
            return True
        if done == known:
            waited += 1
            continue
        waited, known = 0, done
        for turn in range(shares):
            share = (own + turn) % shares
            if fetch_and_raise(counters, CLAIMS + share, done + 1) > done:
                continue
            # The phase cannot move on while this share is claimed, so it is read only now.
            phase, first, last = state.figures[PHASE], cuts[share], cuts[share + 1]
            if phase == STEPPING:
                saddle.move_multipliers(lists, first, last, state.clients, state.sites[VALUE], state.site_sums[share])
            elif phase == LOOKING:
                restarts.evaluate(lists, first, last, state, share)
            else:
                restarts.restart_clients(lists, first, last, state, share)
            if fetch_and_add(counters, FINISHED, 1) + 1 < (done + 1) * shares:
                continue
            figures, gains = state.figures, state.site_sums[0]
            if phase == STEPPING:
                for other in range(1, shares):
                    for site in range(len(gains)):
                        gains[site] += state.site_sums[other, site]
                saddle.move_prices(choice, state.rules, state.sites)
                figures[PRICE] = saddle.move_openness(state.sites, gains, choice.fewest, choice.most, figures[PRICE])
                figures[ITERATIONS] += 1
                figures[AGE], figures[LEFT] = figures[AGE] + 1, figures[LEFT] - 1
                if figures[LEFT] == 0:
                    restarts.take_means(state.sites, figures[AGE])
                    restarts.take_means(state.rules, figures[AGE])
                    figures[PHASE] = LOOKING
            elif phase == LOOKING and restarts.judge(state, choice):
                figures[PHASE] = RESTARTING
            else:
                if phase == RESTARTING:
                    restarts.restart_sites(state, choice)
                figures[PHASE], figures[LEFT] = STEPPING, goal.every
                lower, upper = figures[LOWER], figures[UPPER]
                hopeless = upper - lower < goal.shortfall * (goal.target - upper)
                if figures[ITERATIONS] >= goal.iterations or lower >= goal.target or hopeless:
                    fetch_and_add(counters, PHASES, -1 - done)
                    return True
            fetch_and_add(counters, PHASES, 1)
    return False
