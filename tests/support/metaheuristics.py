"""The metaheuristics, built from their config files."""

from importlib.resources import files

import yaml
from hydra.utils import get_class

NAMES = ("ga", "pso", "tlbo", "ica", "gwo", "woa", "sma", "aco", "random_search")
NAMES += ("woa_adaptive", "sma_parallel", "sga")
# Every update rule, as (name, settings).
RULES = {name: (name, {}) for name in NAMES} | {
    "ant_system": ("aco", {"variant": "ant_system"}),
    "chaotic_sga": ("sga", {"variant": "chaotic"}),
}


def read_config(name):
    """The method's class and the settings that its file gives."""
    config = yaml.safe_load((files("feederbench.conf") / "method" / f"{name}.yaml").read_text())
    assert config.pop("name") == name
    return get_class(config.pop("_target_")), config


def make(rule, **settings):
    name, fixed = RULES[rule]
    kind, config = read_config(name)
    return kind(**config | fixed | settings)
