name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  ci:
    name: All but the tests on public data
    runs-on: ubuntu-latest
    # Debian has Chromium as a plain package. Ubuntu has it only as a snap.
    container: python:3.11-bookworm
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      # The public data are not in the repository. Before a release, run .ci/run on a machine that has them.
      - run: .ci/run --without-data
