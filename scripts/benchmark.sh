#!/usr/bin/env bash
# Measures accuracy, speed and memory against their targets, and prints the tables of docs/benchmarks.md.
# Usage: benchmark.sh [SECTION]..., by default all that `sections` names.
source "$(dirname "$0")/setup.sh"

sections=(survey tables real paper default samples tracks motion depth release camera speed scale figures kernels)
survey=$root/../shared/survey/survey
last_release=6bd1c69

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
  # These have no target, so that they stay seeds that the model was not developed on.
  run_survey 501:520 awkward-501:510 paint-501:505 live-501:505 || true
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

release_section() {
  local source=$build/release-$last_release
  if ! git -C "$root" cat-file -e "$last_release" 2>/dev/null; then
    echo "The comparison with the last release is left out: this checkout lacks its commit."
    return
  fi
  mkdir -p "$source" && git -C "$root" archive "$last_release" | tar -x -C "$source" &&
    root=$source build_in "$source/build" &&
    SPARSELOC_RELEASE=$source/build/sparseloc "$build/tests/sparseloc_benchmarks" release
}

build_with_tests
(($#)) || set -- "${sections[@]}"
status=0
for section; do
  if [[ $section =~ camera|release && ! -v SPARSELOC_SURVEY ]] && has_survey; then
    run_survey camera-512 astigmatic-512 || status=1
    export SPARSELOC_SURVEY=$build/survey
  fi
  case $section in
    survey) ! has_survey || survey_section || status=1 ;;
    tables) ! has_survey || tables_section || status=1 ;;
    release) release_section || status=1 ;;
    kernels) "$build/tests/sparseloc_kernel_benchmarks" ;;
    *) "$build/tests/sparseloc_benchmarks" "$section" || status=1 ;;
  esac
done
exit "$status"
