"""Run a named sweep or your own study file, and write its report. A rerun does what is missing.

A key that the study sweeps narrows it, and any other key applies to all its runs:
  feederbench study paper case=bus33_case1 method=ga,pso "seed=range(5)" workers=2
"""

from feederbench.cli.arguments import Parser
from feederbench.cli.console import show_summary
from feederbench.cli.report import publish
from feederbench.cli.sweep import conclude, split_overrides, sweep
from feederbench.config.composer import Composer
from feederbench.config.study import read_study, study_blocks, study_tasks
from feederbench.suite import with_shipped


def main(arguments: list[str]) -> int:
    parser = Parser("study", __doc__)
    parser.add_argument("study", metavar="NAME", help="a name from `feederbench list`, or a path")
    parser.add_overrides()
    args = parser.parse_intermixed_args(arguments)
    composer, study = Composer(args.config_dir), read_study(args.study, args.config_dir)
    keys, for_hydra = split_overrides(args.overrides)
    if any(override.startswith("hydra/launcher=") for override in for_hydra):
        keys.insert(0, "workers=null")  # the user's launcher decides, not the study
    tasks = study_tasks(composer, study_blocks(composer, study, keys))
    outcome = sweep(composer, tasks, for_hydra, study.name)
    show_summary(with_shipped(outcome.records))
    if outcome.in_folder:
        publish(outcome.in_folder, outcome.folder, outcome.left_out)
    return conclude(outcome)
