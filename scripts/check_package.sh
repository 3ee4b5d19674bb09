#!/usr/bin/env bash
# Checks that the .deb and a fresh clone both work away from this checkout, as a program and as a library.
# With --quick, skips the clone and FetchContent, which each take a full build. Only committed files are cloned.
source "$(dirname "$0")/setup.sh"

install_packages dpkg-dev file git
build_program
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -r "$root/examples/localize_in_memory" "$work/example"
cd "$work"

check_program() {
  "$1/bin/sparseloc" simulate -o sim --frames 10 --force --quiet
  "$1/bin/sparseloc" localize sim/movie.tif -o out --force --quiet
  grep -q '^\.TH SPARSELOC' "$1/share/man/man1/sparseloc.1"
  # shellcheck disable=SC2016  # for the inner shell
  bash -c 'source "$0"; COMP_WORDS=(sparseloc localize --sol) COMP_CWORD=2; _sparseloc; [[ $COMPREPLY == --solver ]]' \
    "$1/share/bash-completion/completions/sparseloc"
}

check_example() {
  cmake -S example -B "$1" --log-level=WARNING "$2"
  cmake --build "$1" --parallel "$(nproc)" >/dev/null
  "$1/localize_in_memory"
}

echo "== the package"
cpack --config "$build/CPackConfig.cmake" -B "$work/package" >/dev/null
dpkg-deb --field package/*.deb Depends | grep libfftw3
dpkg-deb --extract package/*.deb unpacked
check_program "$work/unpacked/usr"
check_example with-package -DCMAKE_PREFIX_PATH="$work/unpacked/usr"
[[ ${1:-} == --quick ]] && exit

echo "== a clone, installed"
git clone --quiet "file://$root" clone
cmake -S clone -B clone/build --log-level=WARNING
cmake --build clone/build --parallel "$(nproc)" >/dev/null
cmake --install clone/build --prefix "$work/prefix" >/dev/null
rm -rf clone
check_program "$work/prefix"
check_example with-prefix -DCMAKE_PREFIX_PATH="$work/prefix"

echo "== FetchContent"
check_example fetched -DSPARSELOC_GIT_URL="file://$root"
