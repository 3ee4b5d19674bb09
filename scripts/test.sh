#!/usr/bin/env bash
# Installs what is missing, builds, and runs the tests. Arguments go to ctest.
source "$(dirname "$0")/setup.sh"

build_with_tests
ctest --test-dir "$build" --parallel "$(nproc)" --output-on-failure --no-tests=error "$@"
