#!/usr/bin/env bash
# Measures accuracy, speed and memory against their targets, and prints the tables of docs/benchmarks.md.
# Usage: benchmark.sh [survey|real|paper|default|samples|tracks|depth|camera|speed|scale|figures|kernels]...
source "$(dirname "$0")/setup.sh"

survey=$root/../shared/survey/survey

has_survey() {
  if [[ ! -x $survey ]]; then
    echo "The survey is left out: $survey is absent."
    return 1
  fi
  install_packages python3-scipy python3-tifffile
}

run_survey() { "$python" -B "$survey" --folder "$build/survey" "$build/sparseloc" "$@"; }

survey_section() {
  local passed
  passed=$({ run_survey 1:80 || true; } | tee >(cat >&2) | tail -n 1)
  run_survey long-events bleaching touching-beads widefield-start drifting-cell haze banding very-bright \
    field-aberrations && run_survey deep -- --na 1.3 --wavelength 670 --sample-index 1.335 && ((${passed%% *} >= 72))
}

build_with_tests
(($#)) || set -- survey real paper default samples tracks depth camera speed scale figures kernels
status=0
for section; do
  if [[ $section == camera ]] && has_survey; then
    run_survey camera-512 || status=1
    export SPARSELOC_CAMERA_512=$build/survey/camera-512
  fi
  case $section in
    survey) ! has_survey || survey_section || status=1 ;;
    kernels) "$build/tests/sparseloc_kernel_benchmarks" ;;
    *) "$build/tests/sparseloc_benchmarks" "$section" || status=1 ;;
  esac
done
exit "$status"
