#!/usr/bin/env bash
# Builds with ASan and UBSan, runs the fast tests, then fuzzes each parser for SECONDS (default: 60).
# With --build-only, it stops after the build.
source "$(dirname "$0")/setup.sh"

seconds=${1:-60}
build=$build-sanitize
install_packages "${build_packages[@]}" "${test_packages[@]}" clang libclang-rt-dev
build_in "$build" -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS="-O1 -gline-tables-only" \
  -DSPARSELOC_SANITIZE=ON -DSPARSELOC_BUILD_TESTS=ON -DSPARSELOC_WARNINGS_AS_ERRORS=ON
[[ $seconds != --build-only ]] || exit 0

# The tests leave a copy of each file that they write, which makes a good start for the fuzzers.
seeds=$build/seeds
mkdir -p "$seeds"
SPARSELOC_KEEP_SEEDS=$seeds ctest --test-dir "$build" --parallel "$(nproc)" --output-on-failure --no-tests=error \
  --exclude-regex Slow | tail -n 40

fuzz() {
  local parser=$1 corpus=$build/corpus/$1-${2##*.}
  shift
  mkdir -p "$corpus"
  local seed count=0
  for seed; do cp -- "$seed" "$corpus/seed-$((++count))"; done
  SPARSELOC_FUZZ_PARSER=$parser "$build/tests/sparseloc_fuzzer" "$corpus" -max_total_time="$seconds" -max_len=65536 \
    -timeout=20 -malloc_limit_mb=1200 -rss_limit_mb=3000 -artifact_prefix="$build/$parser-" 2>"$build/$parser.log" ||
    { tail -n 40 "$build/$parser.log" && return 1; }
  echo "$parser: $(tail -n 1 "$build/$parser.log")"
}

stored=$root/tests/formats
fuzz movie "$seeds"/*.tif
fuzz movie "$seeds"/*.{nd2,czi}
fuzz side-file "$seeds"/*.{inf,yaml}
fuzz channel-map "$stored"/v*/map.json
fuzz table "$seeds"/*.csv
fuzz calibration "$stored"/v*/*calibration.json "$stored"/v*/finished/calibration.json
fuzz checkpoint "$stored"/v*/sharded/shards/* "$stored"/v*/finished/*.json
fuzz config "$stored"/v*/*.toml
