"""The ways in which a fit can end."""

from enum import StrEnum


class Status(StrEnum):
    """Why a fit stopped. Each member is a string, so ``fit.status == "converged"`` works too.

    Examples
    --------
    >>> import lel
    >>> lel.Status.NO_ROOT == "no root", lel.Status.CONVERGED.reason
    (True, 'The search reached an optimum.')
    """

    CONVERGED = "converged"
    INFEASIBLE = "infeasible"
    NO_ROOT = "no root"
    RUNAWAY = "runaway"
    FLAT = "flat"
    STALLED = "stalled"
    CALL_LIMIT = "call limit"
    JUMP = "abrupt"
    ITERATION_LIMIT = "iteration limit"
    START_OUTSIDE_HULL = "start outside the hull"
    PROBE_OUTSIDE_HULL = "probe outside the hull"
    ESTIMATE_OUTSIDE_HULL = "estimate outside the hull"
    K_UNDEFINED = "K undefined"
    K_NOT_POSITIVE_DEFINITE = "K not positive definite"

    @property
    def reason(self) -> str:
        """What the status means, and what to try."""
        return _REASONS[self]

    def __repr__(self) -> str:
        return repr(self.value)  # in a list or a dict too, a status prints as its string


_REASONS = {
    Status.CONVERGED: "The search reached an optimum.",
    Status.INFEASIBLE: (
        "No θ was found at which positive weights satisfy the moments. Check the model and the "
        "start, or try adjust=True."
    ),
    Status.NO_ROOT: (
        "The model is just-identified, but no finite root of the sample moments was found. The "
        "search ended where their Jacobian is singular, or no step helps. Check the model and the "
        "instruments, or try other starts."
    ),
    Status.RUNAWAY: (
        "The criterion keeps improving as θ runs off to infinity, so no finite estimate was found. "
        "The parameters may be weakly identified: look for stronger instruments. Or a regressor "
        "may separate the outcomes, as in a logit, or mark a group whose counts are all zero."
    ),
    Status.FLAT: (
        "The criterion is flat in some direction: the Jacobian is singular, so the data do not pin "
        "θ down here. The parameters are weakly identified, or the start is poor. For a quantile, "
        "heavy ties in the outcome have this effect too, and so has a far tail; for a simulator, a "
        "coarse grid."
    ),
    Status.STALLED: (
        "No step improves the criterion, but the point is not an interior optimum. It may lie on "
        "the boundary of the region where the moments are defined. If they jump, the cause may be "
        "heavy ties or a coarse grid."
    ),
    Status.CALL_LIMIT: (
        "The fit would have called the function more than max_calls times. Allow more calls, or "
        "start from the last θ."
    ),
    Status.JUMP: (
        "The moments pass zero in one jump, so there is no Jacobian and no standard error. The "
        "cause may be heavy ties, a change point, the end of a distribution's range, a coarse grid "
        "or too few simulated draws."
    ),
    Status.ITERATION_LIMIT: (
        "The search was still moving at its last iteration. The parameters may be weakly "
        "identified; or try another start."
    ),
    Status.START_OUTSIDE_HULL: (
        "No positive weights satisfy the moments at the centre. Use a better start and the default "
        "scheme, or fit_el."
    ),
    Status.PROBE_OUTSIDE_HULL: (
        "No positive weights satisfy the moments at a probe, so K is undefined. The directions are "
        "too long, or the sample too small: try fit_el."
    ),
    Status.ESTIMATE_OUTSIDE_HULL: (
        "The step ended where no positive weights satisfy the moments. Use a better start and the "
        "default scheme, or fit_el."
    ),
    Status.K_UNDEFINED: (
        "The appendix's bisection has no root, or no positive weights satisfy the moments at one "
        "of its probes. Use the default scheme."
    ),
    Status.K_NOT_POSITIVE_DEFINITE: (
        "The local quadratic has no maximum. The directions do not suit the likelihood, the "
        "parameters are weakly identified, or a simulator's grid is coarse."
    ),
}
