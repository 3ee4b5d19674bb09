#!/usr/bin/env bash
# Measures accuracy, speed and memory against their targets, and prints the tables of docs/benchmarks.md.
# Usage: benchmark.sh [paper|default|samples|tracks|depth|speed|scale|figures|kernels]...
source "$(dirname "$0")/setup.sh"

build_with_tests
(($#)) || set -- paper default samples tracks depth speed scale figures kernels
status=0
for section; do
  if [[ $section == kernels ]]; then
    "$build/tests/sparseloc_kernel_benchmarks"
  else
    "$build/tests/sparseloc_benchmarks" "$section" || status=1
  fi
done
exit "$status"
