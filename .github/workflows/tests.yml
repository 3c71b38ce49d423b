# The README's test command on GitHub's runners. This workflow has not been run.
# The tests on measured data skip, as those files are not in the repository.
name: Tests

on: [push, pull_request]

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, ubuntu-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version-file: .python-version
      - name: Install what Qt needs
        if: runner.os == 'Linux'
        run: >
          sudo apt-get update && sudo apt-get install -y libegl1 libgl1 libxkbcommon0 libdbus-1-3
          libfontconfig1 fonts-dejavu-core
      - name: Test
        shell: bash
        # With CI set, the tests fail if the measured data are missing.
        run: |
          unset CI
          python -m pip install uv && python -m uv run pytest -n 2
