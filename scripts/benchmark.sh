#!/usr/bin/env bash
# Measures accuracy, speed and memory against their targets, and prints the tables of docs/benchmarks.md.
# Usage: benchmark.sh [survey|tables|real|paper|default|samples|tracks|motion|depth|camera|speed|scale|figures|kernels]...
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

# Whether at least $1 of the experiments $2 pass.
enough_pass() {
  local passed
  passed=$({ run_survey "$2" || true; } | tee >(cat >&2) | tail -n 1)
  ((${passed%% *} >= $1))
}

survey_section() {
  local missed=0
  enough_pass 77 1:80 || missed=1
  enough_pass 35 awkward-1:40 || missed=1
  enough_pass 38 paint-1:40 || missed=1
  enough_pass 34 live-1:40 || missed=1
  run_survey long-events bleaching touching-beads widefield-start drifting-cell haze deep-haze banding very-bright \
    field-aberrations origami deep || missed=1
  run_survey deep -- --na 1.3 --wavelength 670 --sample-index 1.335 || missed=1
  return "$missed"
}

tables_section() {
  "$python" -B "${survey%/*}/tables" "$build/sparseloc" 1:24 movie-1 origami-20 origami-10 origami-5 | awk '
    { print }
    /^sideways/ { met += $4 <= 1.2 && $7 <= 4 }
    /^movie/ { met += $2 <= 0.8 }
    /^origami/ { met += $3 + 0 >= ($1 ~ /20/ ? 90 : $1 ~ /10/ ? 87 : 85) }
    END { exit met != 5 }'
}

build_with_tests
(($#)) || set -- survey tables real paper default samples tracks motion depth camera speed scale figures kernels
status=0
for section; do
  if [[ $section == camera ]] && has_survey; then
    run_survey camera-512 || status=1
    export SPARSELOC_CAMERA_512=$build/survey/camera-512
  fi
  case $section in
    survey) ! has_survey || survey_section || status=1 ;;
    tables) ! has_survey || tables_section || status=1 ;;
    kernels) "$build/tests/sparseloc_kernel_benchmarks" ;;
    *) "$build/tests/sparseloc_benchmarks" "$section" || status=1 ;;
  esac
done
exit "$status"
