"""Merge the states among which a policy could dawdle for longer than floating point can count.

On a slippery floor where moves are free, walking away from the goal loses nothing, since the robot
is sure to slip into it in the end. But that may take 10^30 steps, and a bound that allows for some
rounding at each step comes to nothing. In the merged model those steps are not taken at all.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from goalvi.loops import staying
from goalvi.mdp import MDP
from goalvi.regrouping import regroup
from goalvi.table import Floats, Indices, Mask, owners


def merge_plateaus(mdp: MDP, free: Mask, values: Floats, width: float) -> tuple[MDP, Indices]:
    """Return a model that is worth at least as much, and the state in it that stands for each.

    A plateau is a set of states that can all reach each other by steps that pay nothing, and that
    change the value by at most the share `width`. Its one state has every way out, which can only
    help. It may stay for ever only by the pairs that are `free`, as it could before.
    """
    from scipy.sparse.csgraph import connected_components  # slow to import

    table, outcomes = mdp.table, np.diff(mdp.table.first_outcome)
    here, there, unpaid = owners(table).repeat(outcomes), table.successor, table.reward == 0
    level = np.isclose(values[there], values[here], rtol=width, atol=0) & unpaid.repeat(outcomes)
    level &= values[here] > -np.inf  # dead ends that pooled their ways out might escape
    steps = sparse.csr_array((level[level], (here[level], there[level])), (mdp.n_states,) * 2)
    count, place = connected_components(steps, connection="strong")
    place = place.astype(np.uint32)
    idle = staying(table, place) & unpaid & ~free
    return replace(mdp, table=regroup(table, ~idle, place, np.zeros(count, bool))[0]), place
