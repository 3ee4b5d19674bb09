# shellcheck shell=bash
# Sourced by the other scripts: the package lists, and how to install and build.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=${SPARSELOC_BUILD_DIR:-$root/build}

build_packages=(g++ make cmake pkgconf libcli11-dev libdeflate-dev libeigen3-dev libfftw3-dev libfmt-dev libhdf5-dev
  libhwy-dev libpng-dev libpugixml-dev libspdlog-dev libtbb-dev libtiff-dev libtomlplusplus-dev libzstd-dev
  nlohmann-json3-dev zlib1g-dev)
# shellcheck disable=SC2034  # used by the scripts that source this one
test_packages=(libbenchmark-dev libgmock-dev libgtest-dev pybind11-dev python3-dev python3-numpy python3-pandas
  python3-pytest)
# The Python that those packages are for.
python=${SPARSELOC_PYTHON:-/usr/bin/python3}

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Installs those of the named packages that are missing.
install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian or Ubuntu; make sure that you have the equivalents of: $*" >&2
    return
  fi
  local package missing=()
  for package; do
    [[ $(dpkg-query -W -f='${db:Status-Status}\n' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  echo "Installing ${missing[*]}" >&2
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# Builds in the folder $1, passing the other arguments to CMake.
build_in() {
  local folder=$1
  shift
  cmake -S "$root" -B "$folder" --log-level=WARNING "$@" >&2
  cmake --build "$folder" --parallel "$(nproc)" >&2
}

build_program() {
  install_packages "${build_packages[@]}"
  build_in "$build"
}

build_with_tests() {
  install_packages "${build_packages[@]}" "${test_packages[@]}"
  build_in "$build" -DSPARSELOC_BUILD_TESTS=ON -DSPARSELOC_BUILD_PYTHON=ON -DPython_EXECUTABLE="$(realpath "$python")"
}
