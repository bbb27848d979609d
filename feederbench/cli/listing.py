"""The names of cases, networks, loads, objectives, profiles, methods, studies and solvers."""

from importlib.util import find_spec

from feederbench.cli.arguments import Parser
from feederbench.config.options import installed_plugins, options
from feederbench.readers.catalogue import network_names, profile_names

# The value of method.solver, the module that provides it, and what to know about it.
_SOLVERS = (
    ("scip", "pyscipopt", "free"),
    ("highs", "highspy", "free; linear models"),
    ("cplex", "cplex", "limited in size without a licence"),
    ("gurobi", "gurobipy", "limited in size without a licence"),
)


def main(arguments: list[str]) -> int:
    Parser("list", __doc__).parse_args(arguments)
    plugins = {name: f"plugin: {target}" for name, target in installed_plugins().items()}
    sections = {
        "Cases (case=NAME)": options("case"),
        "Networks (network=NAME or PATH)": network_names(),
        "Loads (load=NAME)": options("load"),
        "Objectives (objective=NAME)": options("objective"),
        "Profiles (profile=NAME or PATH)": profile_names()
        | {"own": "The curves that a SimBench net carries"},
        "Methods (method=NAME, FILE.py or FILE.m)": dict(
            sorted((plugins | options("method")).items())
        ),
        "Studies (feederbench study NAME or FILE.yaml)": options("study"),
        "Solvers (method.solver=NAME)": {
            name: f"installed ({note})" if find_spec(module) else f"missing: pip install {module}"
            for name, module, note in _SOLVERS
        },
    }
    width = max(len(name) for entries in sections.values() for name in entries)
    blocks = [
        "\n".join([title, *(f"  {name:<{width}}  {text}" for name, text in entries.items())])
        for title, entries in sections.items()
    ]
    print("\n\n".join(blocks))
    return 0
