# Set up with `pip install -e ".[dev]" && pre-commit install`, and commit with that environment active.
# The hooks call the dev extra's ruff, as .ci/run does, so there is no second version to keep in step.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, pyi, jupyter, markdown]
        require_serial: true
