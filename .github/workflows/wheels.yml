name: wheels

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: bash .ci/run
      - run: >-
          sudo apt-get update && sudo apt-get install -y --no-install-recommends
          qemu-user libsimde-dev gcc-aarch64-linux-gnu libc6-dev-arm64-cross musl-tools
          gcc-mingw-w64-x86-64 wine wine64
      - run: make cross

  oldest:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: pip install ".[test]" "numpy==1.26.0" "scipy==1.15.0"
      - run: python -m pytest -q

  sdist:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
      - run: pipx run build --sdist
      - name: Lint the unpacked sdist
        run: |
          tar -xf dist/*.tar.gz -C "$RUNNER_TEMP"
          make -C "$RUNNER_TEMP"/mvbeta-*/ lint
      - uses: actions/upload-artifact@v7
        with:
          name: sdist
          path: dist/*.tar.gz

  # Each runner builds for its own architecture, so that every wheel is tested after it is built.
  # The Linux runners build for glibc and for musl. The settings are in pyproject.toml.
  wheels:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15-intel, macos-15, windows-2025]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: pip install "cibuildwheel==4.*"
      - run: python -m cibuildwheel --output-dir wheelhouse
      - uses: actions/upload-artifact@v7
        with:
          name: wheels-${{ matrix.os }}
          path: wheelhouse/*.whl
