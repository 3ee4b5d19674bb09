#!/usr/bin/env bash
# Checks that the .deb and a fresh clone both work away from this checkout, as a program, as a library and
# from Python.
# With --quick, skips the clone, pip from git and FetchContent, which each take a full build. Only committed files are cloned.
source "$(dirname "$0")/setup.sh"

install_packages dpkg-dev file git pybind11-dev python3-dev python3-numpy python3-pip python3-setuptools python3-venv \
  python3-wheel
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

# Installs $1 into a new virtual environment that sees Debian's packages.
check_python() {
  "$python" -m venv --clear --system-site-packages --without-pip venv
  venv/bin/python -m pip install --quiet --no-build-isolation --no-index "$1"
  venv/bin/python -c 'import sparseloc; assert len(sparseloc.localize("sim/movie.tif")) == len(sparseloc.read_table("out"))'
}

echo "== the package"
cpack --config "$build/CPackConfig.cmake" -B "$work/package" >/dev/null
dpkg-deb --field package/*.deb Depends | grep libfftw3
dpkg-deb --extract package/*.deb unpacked
check_program "$work/unpacked/usr"
check_example with-package -DCMAKE_PREFIX_PATH="$work/unpacked/usr"
SPARSELOC_BUILD_DIR=$build check_python "$root"
[[ ${1:-} == --quick ]] && exit

echo "== a clone, installed"
git clone --quiet "file://$root" clone
cmake -S clone -B clone/build --log-level=WARNING
cmake --build clone/build --parallel "$(nproc)" >/dev/null
cmake --install clone/build --prefix "$work/prefix" >/dev/null
rm -rf clone
check_program "$work/prefix"
check_example with-prefix -DCMAKE_PREFIX_PATH="$work/prefix"

echo "== pip, from git"
check_python "git+file://$root"

echo "== FetchContent"
check_example fetched -DSPARSELOC_GIT_URL="file://$root"
