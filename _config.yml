title: Stochastic (N-1)-secure redispatch
author: the redispatch developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, ".*", build, results, "**.ipynb_checkpoints"]

execute:
  execute_notebooks: force
  timeout: 300
  allow_errors: false
  stderr_output: error

sphinx:
  extra_extensions: [sphinx_exercise]
  config:
    nb_merge_streams: true
    nb_execution_raise_on_error: true
