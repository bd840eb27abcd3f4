"""How good some values are, judged from the model and the values alone."""

from collections import deque
from typing import NamedTuple

import numpy as np

from goalvi.errors import ModelError
from goalvi.gains import Gains, gains, tied_for_best
from goalvi.improvement import better_policies
from goalvi.loops import route, stopping
from goalvi.mdp import MDP
from goalvi.operators import ROUNDING, TINY, Improver, improve
from goalvi.plateaus import merge_plateaus
from goalvi.regrouping import following
from goalvi.table import Floats, Indices, Integers, Table, with_rewards
from goalvi.undiscounted import Reduced, lift, reduce

PASSES = 10  # of improvement, between two linear solves
LONG_EPISODE = 1e5  # steps
PLATEAU_WIDTHS = 1e-13, 1e-12, 1e-10  # tried in turn, each on the values that the last one found


class Certificate(NamedTuple):
    """A policy for the values, and how far from optimal either can be."""

    pairs: Indices | Integers
    residuals: Floats  # |TV - V|, by state
    residual: float
    value_error_bound: float
    policy_loss_bound: float


def certify(mdp: MDP, values: Floats, improver: Improver | None = None) -> Certificate:
    """With a discount, T contracts, and both bounds follow from the Bellman residual.

    An `improver` is the model's own T, in a quicker form that is already at hand.
    """
    residuals, pairs = improver(values) if improver else improve(mdp, values)
    residuals -= values
    residual = float(np.abs(residuals, out=residuals).max())
    error = residual / (1 - mdp.gamma)
    return Certificate(
        pairs, residuals, residual, error, 2 * mdp.gamma * residual / (1 - mdp.gamma)
    )


def certify_undiscounted(mdp: MDP, reduced: Reduced, values: Floats) -> Certificate:
    """With none, V* lies above the value of any policy, and below any U with TU ≤ U.

    `values` are those of the reduced model. The bound is found as a margin around them, so that
    it can be far smaller than their own rounding.
    """
    values = np.where(reduced.dead[reduced.leader], 0, values)
    found = gains(reduced.table, 1.0, values)
    policy = greedy_ending_policy(reduced, found)
    with np.errstate(all="ignore"):
        error = float(_margin(reduced.table, found, policy).max())
        # The margin allows for the slowest of all policies, and this one may be far quicker.
        if _is_loose(error, found, policy):
            over = _most_overrated(reduced.table, found, policy)
            if over < error / 10:
                under = _most_underrated(mdp, reduced, reduced.restored(values))
                error = min(error, max(over, under))
    improved = np.where(reduced.dead, 0, improve(mdp, reduced.restored(values))[0])
    residuals = np.abs(improved - values[reduced.place])
    return Certificate(
        lift(mdp, reduced, policy), residuals, float(residuals.max()), error, 2 * error
    )


def greedy_ending_policy(reduced: Reduced, found: Gains) -> Integers:
    """Among the pairs that tie for the best gain, choose so as to end soon, and in any case end."""
    table, best = reduced.table, tied_for_best(reduced.table, found)
    return route(table, reduced.into, best, np.ones(len(best), bool), stopping(table))


def _margin(table: Table, found: Gains, policy: Integers) -> Floats:
    """Return an E ≥ 0 for which T(V + E) ≤ V + E and the policy earns V - E, or else infinities.

    Both hold if no pair can raise E, when it is paid its gain, and a pair of the policy the size
    of its gain. So solve that model, with every reward a little higher. Each candidate is checked
    with rounding allowed for, and the bound does not rest on how it was found.
    """
    pay = found.gain + found.doubt
    pay[policy] = np.abs(found.gain[policy]) + found.doubt[policy]
    size, order = pay.max(), np.arange(len(policy), dtype=np.uint32)
    if size == 0:
        return np.zeros(len(policy))
    table = with_rewards(table, pay * found.leaving)
    for share in (1e-2, 1e-9, 1) if np.isfinite(size) else ():
        extra = share * size + 8 * TINY
        raised = with_rewards(table, table.reward + extra * found.leaving)
        for margin, _ in better_policies(raised, 1.0, policy, order, PASSES, rough=extra / 4):
            gain, doubt, _, _ = gains(table, 1.0, margin)
            if (gain + doubt <= 0).all():
                return margin
            if not ROUNDING * margin.max() <= extra:  # rounding drowns it, and margins only grow
                break
    return np.full(len(policy), np.inf)


def _is_loose(error: float, found: Gains, policy: Integers) -> bool:
    """Whether a bound is more than the errors of a long episode's steps would add up to."""
    return not error <= LONG_EPISODE * (np.abs(found.gain[policy]) + found.doubt[policy]).max()


def _most_overrated(table: Table, found: Gains, policy: Integers) -> float:
    """Bound V - V* by the margin of a model that has the policy's pairs alone."""
    own = Gains(*(column[policy] for column in found))
    return float(_margin(following(table, policy), own, np.arange(len(policy))).max())


def _most_underrated(mdp: MDP, reduced: Reduced, values: Floats) -> float:
    """Bound V* - V by solving a model with its plateaus merged, which is worth at least V*."""
    alive, best, bound = ~reduced.dead, values.copy(), np.inf
    for width in PLATEAU_WIDTHS:
        relaxed, place = merge_plateaus(mdp, reduced.free, best, width)
        try:
            merged = reduce(relaxed)
        except ModelError:  # merging has closed a loop that earns
            break
        place, order = merged.place[place[alive]], np.arange(len(merged.leader), dtype=np.uint32)
        top = np.zeros(len(order))
        top[place] = best[alive]
        policy = greedy_ending_policy(merged, gains(merged.table, 1.0, top))
        top, _ = deque(better_policies(merged.table, 1.0, policy, order, PASSES), maxlen=1)[0]
        found, best[alive] = gains(merged.table, 1.0, top), top[place]
        policy = greedy_ending_policy(merged, found)
        margin = _margin(merged.table, found, policy)
        bound = min(bound, float((top[place] - values[alive] + margin[place]).max()))
        if not _is_loose(margin.max(), found, policy):
            break
    return bound
