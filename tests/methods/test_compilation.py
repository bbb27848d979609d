"""No kernel compiles on a method's clock, and none compiles for two types."""

import gc
from dataclasses import replace

import pytest
from numba.core.registry import CPUDispatcher

from feederbench import Declined, load_problem
from feederbench.config.composer import Composer
from feederbench.config.options import options
from feederbench.config.plugins import instantiate
from feederbench.method import Budget
from feederbench.problem import Capacitors, Generator, Siting
from feederbench.problem.objective import Objective
from support.days import sunny_problem
from support.feeders import random_problem

pytestmark = pytest.mark.slow


def kinds_of_problem(name):
    plain = random_problem(0, dispatch=(), buses=6, ties=2)
    yield plain
    if name == "minlp_printed":  # SCIP's time tells nothing more
        return
    yield replace(plain, generators=(Generator(3, 500.0, pf=0.9),), max_changes=2)
    yield replace(plain, siting=Siting(1, 500.0))
    yield replace(plain, capacitors=Capacitors(1, 300.0, step_kvar=150.0, law="impedance"))
    yield replace(plain, objective=Objective("vsi"))
    yield sunny_problem(0, periods=2)
    yield sunny_problem(0, periods=2, switching="hourly", max_switch_operations=2)
    if name in ("miqcp", "minlp", "branch_exchange"):  # these choose their kernels by size
        yield load_problem("bus118")
        yield load_problem("bus118_dg")
        yield load_problem("bus69_siting")
        yield load_problem("bus118_pv_capped")


def our_kernels():
    gc.unfreeze()  # or the list would lack all that was imported while the tests were collected
    found = (item for item in gc.get_objects() if type(item) is CPUDispatcher)
    return [kernel for kernel in found if kernel.py_func.__module__.startswith("feederbench.")]


@pytest.fixture
def first_uses(monkeypatch):
    """A list of the kernels that would have been compiled or loaded in a fresh process.

    Calling `forget` empties each kernel's table of types, so its next call asks for compilation
    again. The compiled code is kept and put back then, which costs no time.
    """
    used, real = [], CPUDispatcher._compile_for_args

    def compile_for_args(kernel, *arguments):
        used.append(kernel.py_func.__name__)
        entry = real(kernel, *arguments)
        restore(kernel)
        return entry

    def restore(kernel):
        kernel._clear()
        for types, result in kernel.overloads.items():
            kernel._insert([kind._code for kind in types], result.entry_point, False)

    def forget():
        for kernel in our_kernels():
            kernel._clear()

    monkeypatch.setattr(CPUDispatcher, "_compile_for_args", compile_for_args)
    yield used, forget
    for kernel in our_kernels():
        restore(kernel)


# `program` needs a command, and scores through the same kernels as any metaheuristic.
@pytest.mark.parametrize("name", sorted(set(options("method")) - {"program"}))
def test_a_prepared_method_compiles_nothing_while_it_solves(name, first_uses):
    config, (used, forget) = Composer().resolve([f"method={name}"])["method"], first_uses
    method = instantiate(config | ({"evaluations": 200} if "evaluations" in config else {}))
    late = {}
    for problem in kinds_of_problem(name):
        if not problem.features <= method.handles:
            continue
        forget()
        try:
            method.prepare()
            method.prepare_for(problem)
            assert used  # so the spy works
            used.clear()
            method.solve(problem, 0, Budget(1.0))
        except Declined:
            continue
        late |= dict.fromkeys(used, problem)
    assert late == {}
    assert [k.py_func.__qualname__ for k in our_kernels() if len(k.signatures) > 1] == []
