"""Leaving a long step when the time is up."""

from feederbench.method import Budget


class OutOfTime(Exception):
    """The budget ended in the middle of a step."""


def stop_if_spent(budget: Budget) -> None:
    if not budget.remaining_s:
        raise OutOfTime
