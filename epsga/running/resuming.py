"""Before a checkpoint's values are used, they are checked against the function, or said to be unchecked."""

from functools import partial

from epsga.methods.base import warn
from epsga.running.driver import Driver
from epsga.running.evaluation.evaluator import Evaluate

# Of a budget of seconds. The rest is for new work.
_SHARE_FOR_CHECKS = 0.25


def resume(driver: Driver, evaluate: Evaluate | None) -> None:
    """`evaluate` is None where the function cannot be called. Formulas were checked when the file was read."""
    checkpoint, problem = driver.checkpoint, driver.task.problem
    if checkpoint is None or driver.stop_reason is not None:
        return
    from epsga.running.checkpoints.checking import spot_check

    recorded, name = checkpoint.recorded, checkpoint.path.name
    if problem.formulas is None and not recorded.failed.all():
        # A change that touches few designs passes any spot check, so the statement always names what it trusts.
        driver.findings.unchecked = len(recorded)
        if evaluate is None:
            warn(
                f"The {len(recorded):,} values recorded in {name} cannot be checked against the function, since "
                "AskTell does not call it. If it has changed, the guarantee is void and a new file is needed."
            )
        elif noise := spot_check(
            checkpoint.path, problem, recorded, evaluate, partial(driver.clock.has_used, _SHARE_FOR_CHECKS)
        ):
            driver.noise.notice(*noise)
            warn(str(driver.noise.warning))
        elif checkpoint.code_changed:
            warn(
                f"The objective has changed since {name} was begun, but gives the recorded values where they were "
                "checked. If it gives other values elsewhere, the guarantee is void and a new file is needed."
            )
    checkpoint.accept()
