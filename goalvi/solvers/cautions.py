"""What a caller must be told about a result, beyond its certificate."""

from __future__ import annotations

from typing import TYPE_CHECKING

from goalvi.errors import ConvergenceWarning, HorizonWarning, counted
from goalvi.operators import ROUNDING, TINY
from goalvi.solvers.horizon import horizon_trouble

if TYPE_CHECKING:
    from goalvi.solvers.run import Run

PROMISED_LOSS = 1e-3  # the most that `solve`, left to choose its accuracy, may lose of a value


def _reached(run: Run) -> str:
    found = run.certificate()
    error = f" and an error of up to {found.value_error_bound:.3g}" * bool(run.reduced)
    return f"a residual of {found.residual:.3g}{error}, where epsilon is {run.epsilon:g}"


def caution(run: Run) -> Warning | None:
    """Return the warning that a finished run calls for."""
    found, epsilon, converged = run.certificate(), run.epsilon, run.converged()
    # At γ = 1, sweeps can fail where the linear solves of `solve` succeed.
    sweeping = run.reduced is not None and run.sight is None

    if run.cut_short:
        advice = ". Raise max_sweeps to go on" + ", or call solve with no method" * sweeping
        return ConvergenceWarning(
            f"{run.method} stopped at its limit of {counted(run.limit, 'sweep')}, "
            f"with {_reached(run)}{advice * (not converged)}"
        )
    if epsilon < ROUNDING * run.ceiling and epsilon < run.resolution():
        return ConvergenceWarning(
            f"epsilon={epsilon:g} is below what floating point can resolve in these values, "
            f"about {run.resolution():.1e}. {run.method} stopped at {_reached(run)}"
        )
    if not converged and (found.residual <= epsilon or run.share):
        cause = "Episodes can last too long for floating point to vouch for more"
        if found.value_error_bound > abs(run.values).max():
            cause = "Episodes can last too long for floating point: trust neither values nor policy"
        if sweeping:
            cause = "At gamma=1 a small residual proves nothing. Call solve with no method"
        return ConvergenceWarning(f"{run.method} stopped at {_reached(run)}. {cause}")
    if run.share and not run.reduced and PROMISED_LOSS * (1 - run.mdp.gamma) < 8 * ROUNDING:
        return ConvergenceWarning(
            f"gamma={run.mdp.gamma} is too near 1 for floating point to tell a step that gets "
            "nowhere from one that does, so the policy may be poor. Use gamma=1 if no discount "
            "was meant, and otherwise a smaller one"
        )
    sight = epsilon if run.sight is None else run.sight
    if converged and sight and (trouble := horizon_trouble(run.mdp, run.values, sight, run.share)):
        advice = ". With no method and no epsilon, solve judges each value by its own size"
        return HorizonWarning(trouble + advice * (sight > TINY / ROUNDING and not run.share))
    return None
