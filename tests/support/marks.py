"""Cases of one test that are split between the quick and the slow tests."""

import pytest


def quick(count, cases):
    """The cases, with all but the first `count` marked slow. A tuple holds several values."""
    cases = list(cases)
    rest = (case if isinstance(case, tuple) else (case,) for case in cases[count:])
    return [*cases[:count], *(pytest.param(*case, marks=pytest.mark.slow) for case in rest)]
