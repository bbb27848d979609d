# The keys, their types and their defaults are in feederbench.config.schema.
defaults:
  - feederbench_schema
  - load: own
  - objective: loss
  - method: miqcp
  - _self_
  - case: null
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

# Hydra's own folders and logs are off: a command writes only under `out`.
hydra:
  output_subdir: null
  job:
    name: feederbench
    chdir: false
  sweep:
    subdir: .
  help:
    template: |
      usage: feederbench run [-m] [KEY=VALUE ...]

      Run a method on a problem and check its answer. With -m, run every combination:
        feederbench run -m case=bus33_case1 method=ga,pso "seed=range(10)"

      == Groups (GROUP=OPTION) ==
      $APP_CONFIG_GROUPS
      == Keys (KEY=VALUE) ==
      $CONFIG
      --cfg job shows the config without running, --config-dir DIR adds your own groups, and
      --hydra-help lists Hydra's other flags.
