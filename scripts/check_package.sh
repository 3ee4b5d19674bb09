#!/usr/bin/env bash
# Checks that each way of getting sparseloc works away from this checkout, with an empty environment.
# --quick checks the .deb, and an unoptimized archive and wheel. The rest each take a full build, or a download.
# Only committed files are cloned.
source "$(dirname "$0")/setup.sh"

install_packages dpkg-dev file git python3-numpy python3-pandas python3-pip python3-pytest python3-venv
build_program
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -r "$root/examples/localize_in_memory" "$work/example"
cd "$work"
"$build/sparseloc" simulate -o sim --frames 20 --width 24 --height 24 --molecules 3 --on-time 2 --quiet

check_program() {
  env -i "$1/bin/sparseloc" localize sim/movie.tif -o out --force --quiet
  env -i "$1/bin/sparseloc" export out -o out.hdf5 --force --quiet
  grep -q '^\.TH SPARSELOC' "$1/share/man/man1/sparseloc.1"
  "$1/share/sparseloc/slurm_submit.sh" --help >/dev/null
  # shellcheck disable=SC2016  # for the inner shell
  bash -c 'source "$0"; COMP_WORDS=(sparseloc localize --sol) COMP_CWORD=2; _sparseloc; [[ $COMPREPLY == --solver ]]' \
    "$1/share/bash-completion/completions/sparseloc"
}

check_example() {
  cmake -S example -B "$1" --log-level=WARNING "$2"
  cmake --build "$1" --parallel "$(nproc)" >/dev/null
  "$1/localize_in_memory"
}

# Installs $2 into a new virtual environment that sees the packages of the Python $1.
install_in_venv() {
  "$1" -m venv --clear --system-site-packages --without-pip venv
  venv/bin/python -m pip install --quiet --no-build-isolation --no-index "$2"
}

# The module has to give the command's rows, also after another package has brought its own C++ runtime.
check_python() {
  env -i venv/bin/sparseloc localize sim/movie.tif -o out --force --quiet
  env -i venv/bin/python -c '
import ctypes
ctypes.CDLL("libstdc++.so.6", ctypes.RTLD_GLOBAL)
import numpy, sparseloc
rows = sparseloc.localize("sim/movie.tif")
assert len(rows) > 0 and numpy.array_equal(rows, sparseloc.read_table("out"))
print("NumPy", numpy.__version__, "gives the same", len(rows), "rows")'
}

check_archive() {
  mkdir "an archive"
  tar --extract --file dist/*-linux-x86_64.tar.gz --strip-components 1 --directory "an archive"
  check_program "$work/an archive"
  [[ -s "an archive/share/doc/sparseloc/licences/fftw/LICENSE" ]]
  if env -i ldd "an archive/bin/sparseloc" | grep -Ev "an archive|vdso|ld-linux|lib(c|dl|m|pthread|resolv|rt|util)\.so"; then
    echo "error: the archive needs those from the system" >&2
    return 1
  fi
}

# conda-forge's sysroot is AlmaLinux 8's glibc, and nothing else is put in it.
check_oldest_system() {
  local enter=(chroot)
  ((EUID == 0)) || enter=(unshare --map-root-user chroot)
  mkdir -p oldest/proc
  cp -a "$release_environment/x86_64-conda-linux-gnu/sysroot/lib64" "an archive" sim oldest
  # The loader finds the program's own folder in /proc, or else in this variable.
  LD_ORIGIN_PATH="/an archive/bin" "${enter[@]}" oldest "/an archive/bin/sparseloc" localize sim/movie.tif -o out --quiet
  "an archive/bin/sparseloc" localize sim/movie.tif -o out --force --quiet
  [[ $(jaccard oldest/out out) -ge 95 ]]
}

jaccard() {
  "$build/sparseloc" evaluate "$1" "$2" --tolerance 100 --json | "$python" -c '
import json, sys
print(round(json.load(sys.stdin)["scores"][0]["jaccard"]))'
}

# The builds score alike, and their shards merge as well as one build's do.
check_agreement() {
  local movie=$root/data/movie.tif truth=$root/data/truth.csv folder
  "$build/sparseloc" localize "$movie" -o ours --quiet
  "an archive/bin/sparseloc" localize "$movie" -o theirs --quiet
  "$build/sparseloc" localize "$movie" -o mixed --calibration ours/calibration.json --shard 1/2 --quiet
  "an archive/bin/sparseloc" localize "$movie" -o mixed --calibration ours/calibration.json --shard 2/2 --quiet
  "$build/sparseloc" merge mixed --quiet
  for folder in theirs mixed; do
    local gap=$(($(jaccard "$folder" "$truth") - $(jaccard ours "$truth")))
    echo "$folder: the Jaccard index differs by $gap"
    ((${gap#-} <= 2))
  done
}

echo "== the .deb"
cpack --config "$build/CPackConfig.cmake" -B "$work/package" >/dev/null
dpkg-deb --field package/*.deb Depends | grep libfftw3
dpkg-deb --extract package/*.deb unpacked
check_program "$work/unpacked/usr"
check_example with-package -DCMAKE_PREFIX_PATH="$work/unpacked/usr"

echo "== the archive"
type=Release
[[ ${1:-} != --quick ]] || type=None
"$root/scripts/make_release.sh" dist "$type" >release.log 2>&1 || { tail -n 40 release.log && exit 1; }
release_environment=$build-release/env
check_archive

echo "== the wheel"
for interpreter in "$python" "$release_environment/bin/python"; do
  install_in_venv "$interpreter" dist/*.whl
  check_python
  [[ ${1:-} == --quick ]] || env -i SPARSELOC_PROGRAM="$work/venv/bin/sparseloc" venv/bin/python -B -m pytest -q \
    -p no:cacheprovider "$root/tests/python/test_module.py"
done
[[ ${1:-} == --quick ]] && exit

echo "== the archive, on glibc alone and beside this build"
check_oldest_system
check_agreement

echo "== the sdist"
(
  build=$build-release
  use_conda
  install_in_venv "$python" dist/sparseloc-*[0-9].[0-9].tar.gz
)
check_python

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
