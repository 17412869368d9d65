name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  all:
    name: All tests, style and the package
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: sudo apt-get update && sudo apt-get install --yes --no-install-recommends figtree r-cran-ape
      # Third-party data is not distributed, and the runner has no Chromium on its PATH.
      - run: ci/test -m "not (public or browser)"
      - run: PATH="$PWD/.venv/bin:$PATH" ci/lint
      - run: PATH="$PWD/.venv/bin:$PATH" ci/package

  quick:
    name: Quick tests on ${{ matrix.system }}
    runs-on: ${{ matrix.system }}
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-24.04-arm, macos-14]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m venv .venv && ci/quick .venv/bin/python

  elsewhere:
    name: ci/${{ matrix.script }}
    runs-on: ubuntu-24.04
    strategy:
      fail-fast: false
      matrix:
        script: [clang, newest-python]
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        if: matrix.script == 'newest-python'
      - run: ci/${{ matrix.script }}
