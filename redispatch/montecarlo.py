"""The Monte Carlo baseline of section IV: Algorithm 1 for every sample of the forecast."""

import numpy as np
from tqdm import tqdm

from redispatch import screening
from redispatch.activeset import Batch
from redispatch.columns import Array
from redispatch.errors import InfeasibleError
from redispatch.outages import Pairs
from redispatch.screening import Violations
from redispatch.secure import Search
from redispatch.study import Study

CHUNK = 1000  # samples that share their constraints and active sets
GUESSES = 6  # active sets to try for a sample before calling the solver


def _batch(study: Study, pairs: Pairs, states: Array) -> Batch:
    """Return problem (2) with these flow limits for each column of market ``states``."""
    actions, generators = study._actions, study.grid.generators
    schedule = states[len(study.grid.branches) :]
    # No optimum needs a unit to move both ways, so its range is a bound on each action.
    room = np.r_[generators.p_max[:, None] - schedule, schedule - generators.p_min[:, None]]
    low, high = np.zeros((len(actions), states.shape[1])), actions.cap[:, None] + 0 * states[:1]
    low[: len(room)] = np.maximum(-np.roll(room, len(generators), axis=0), 0)
    high[: len(room)] = np.minimum(high[: len(room)], np.maximum(room, 0))

    balance = (study._to_islands @ study._to_buses).toarray()
    zero = np.zeros((len(balance), states.shape[1]))
    flows, limit = pairs.flows(states), pairs.limit[:, None]
    return Batch(
        actions.quadratic,
        actions.linear,
        np.r_[balance, study._outages.sensitivity(pairs, study._to_buses)],
        np.r_[low, zero, -limit - flows],
        np.r_[high, zero, limit - flows],
    )


def solve_sample(search: Search) -> tuple[Array, bool]:
    """Run Algorithm 1 on one sample. Return its actions, and whether they are secure."""
    try:
        policy, overloads = search.run()
    except InfeasibleError:
        return np.zeros(len(search.study._actions)), False
    return policy[:, 0], not len(overloads)


def solve_chunk(study: Study, values: Array, solver: str) -> tuple[Array, Array]:
    """Return the optimal actions at each column of basis ``values``, and which are secure."""
    states = study._market_state @ values
    actions = np.zeros((len(study._actions), values.shape[1]))
    secure, pairs = np.ones(values.shape[1], bool), Pairs.none()
    pending = np.arange(values.shape[1])
    while len(pending):
        unchecked, guesses, active = pending, 0, None
        batch = _batch(study, pairs, states)
        while len(pending):
            if active is None or guesses > GUESSES:
                first, pending = pending[0], pending[1:]
                search = Search(study._scenario(values[:, first]), solver, pairs=pairs)
                actions[:, first], secure[first] = solve_sample(search)
                unchecked = unchecked[unchecked != first]
                if len(search.pairs) > len(pairs):
                    pairs, batch = search.pairs, _batch(study, search.pairs, states)
                active = batch.active_at(actions[:, first], first) if secure[first] else None
                guesses = 0
                continue
            x, optimal, suggested = batch.attempt(active, pending)
            actions[:, pending[optimal]] = x[:, optimal]
            guesses = 0 if optimal[0] else guesses + 1
            active, pending = suggested[:, np.argmin(optimal)], pending[~optimal]

        # An optimum under some of the limits is the optimum if it keeps all the others too.
        if len(unchecked):
            final = states[:, unchecked] + study._change(actions[:, unchecked])
            broken = np.zeros(len(unchecked), bool)
            for _, excess in screening.overloads_by_sample(study, final):
                broken |= (excess > screening.TOLERANCE).any(axis=0)
            pending = unchecked[broken]
    return actions, secure


def worst_overloads(study: Study, values: Array, actions: Array) -> Violations:
    """Return each overloaded branch's worst outage over these samples."""
    found = screening.violations(Pairs.none(), np.zeros(0))
    for start in range(0, values.shape[1], CHUNK):
        part = slice(start, start + CHUNK)
        states = study._market_state @ values[:, part] + study._change(actions[:, part])
        for pairs, excess in screening.overloads_by_sample(study, states):
            found = (found + screening.violations(pairs, excess.max(axis=1))).worst_per_branch()
    return found


def simulate(study: Study, values: Array, solver: str, progress: bool) -> tuple[Array, Array]:
    """Do what :func:`solve_chunk` does, a chunk at a time."""
    chunks = [values[:, start : start + CHUNK] for start in range(0, values.shape[1], CHUNK)]
    answers = []
    with tqdm(
        total=values.shape[1], desc="Monte Carlo", unit="sample", disable=not progress
    ) as bar:
        for chunk in chunks:
            answers.append(solve_chunk(study, chunk, solver))
            bar.update(chunk.shape[1])
    return np.hstack([x for x, _ in answers]), np.concatenate([ok for _, ok in answers])
