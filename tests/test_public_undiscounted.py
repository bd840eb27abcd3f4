"""The published answers of the racetracks and of the Quantitative Verification Benchmark Set."""

import gymnasium
import numpy as np
import pytest

import goalvi as gv
from benchmarks.problems import QVBS, TRACKS, qvbs, track

pytestmark = pytest.mark.filterwarnings("error")
GYMNASIUM = {
    "FrozenLake-v1": 0.542026,
    "FrozenLake8x8-v1": 0.414640,
    "CliffWalking-v1": -12.247898,
    "Taxi-v4": 6.327464,
}


def assert_solved(mdp, answer):
    solution = gv.solve(mdp)
    start = mdp.start.argmax()
    assert solution.converged and solution.value_error_bound <= 1e-6 * abs(answer)
    assert solution.values[start] == pytest.approx(answer, rel=1e-6)
    np.testing.assert_allclose(gv.evaluate(mdp, solution.policy), solution.values, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", TRACKS)
def test_racetracks(public_data, name):
    assert_solved(track(name, public_data), TRACKS[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", QVBS)
def test_qvbs(public_data, name):
    assert_solved(qvbs(name, public_data), QVBS[name].answer)


def test_value_iteration_does_not_claim_haddad_and_monmeges_model(public_data):
    with pytest.warns(gv.ConvergenceWarning, match="call solve with no method"):
        solution = gv.vi(qvbs("haddad20", public_data), 1e-6)
    assert not solution.converged and solution.residual < 1e-6


@pytest.mark.parametrize("name", GYMNASIUM)
def test_gymnasium_with_no_epsilon(name):
    mdp = gv.from_gymnasium(gymnasium.make(name))
    assert mdp.start @ gv.solve(mdp).values == pytest.approx(GYMNASIUM[name], rel=1e-6, abs=5e-7)


@pytest.mark.slow
def test_policy_iteration_does_not_chase_rounding(public_data):
    """Many actions tie here, and values that are off by rounding make some look better."""
    mdp = qvbs("consensus4-4", public_data)
    assert gv.solve(mdp, initial=np.random.default_rng(0).random(mdp.n_states)).sweeps < 20
