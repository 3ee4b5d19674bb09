#!/usr/bin/env bash
# Installs what is missing, builds, localizes the demo movie and prints its score.
source "$(dirname "$0")/setup.sh"

build_program
"$build/sparseloc" localize "$root/data/movie.tif" -o "$build/demo" --force
"$build/sparseloc" evaluate "$build/demo/localizations.csv" "$root/data/truth.csv"
echo "The program is $build/sparseloc. Open $build/demo/report.html to see the result."
