name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    # .ci/run installs SLURM and Chromium with apt, so it needs to be root on Debian.
    container:
      image: python:3.11-bookworm
      options: --init  # reaps the processes that the tests kill
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2  # .ci/run installs SeaweedFS with it
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: .ci/run
