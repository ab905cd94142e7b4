#!/usr/bin/env bash
# Installs SeaweedFS, the S3 server of the tests, from conda-forge into build/seaweedfs. Needs micromamba.
# The tests start it themselves, on loopback.
set -euo pipefail
prefix=$(realpath -m "$(dirname "$0")/../build/seaweedfs")
if ! command -v weed >/dev/null && [ ! -x "$prefix/bin/weed" ]; then
    micromamba create --yes --quiet --prefix "$prefix" --channel conda-forge "seaweedfs>=4.18"
fi
