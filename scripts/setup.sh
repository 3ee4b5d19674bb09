# shellcheck shell=bash
# Sourced by the other scripts: the package lists, and how to install and build.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=$(realpath -m "${SPARSELOC_BUILD_DIR:-$root/build}")

build_packages=(g++ make cmake pkgconf libcli11-dev libdeflate-dev libeigen3-dev libfftw3-dev libfmt-dev libhdf5-dev
  libhwy-dev libpng-dev libpugixml-dev libspdlog-dev libtbb-dev libtiff-dev libtomlplusplus-dev libzstd-dev
  nlohmann-json3-dev zlib1g-dev)
test_packages=(libbenchmark-dev libgmock-dev libgtest-dev python3-dev python3-numpy python3-pandas python3-pytest)
# The Python that those packages are for.
python=${SPARSELOC_PYTHON:-/usr/bin/python3}

has() { command -v "$1" >/dev/null; }

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Found out without asking for a password, which on a cluster would be reported as an incident.
may_become_root() {
  ((EUID == 0)) || { has sudo && { [[ " $(id -Gn) " =~ \ (sudo|admin|wheel)\  ]] || sudo -nv 2>/dev/null; }; }
}

missing_packages() {
  local package
  for package; do
    [[ $(dpkg-query -W -f='${db:Status-Status}\n' "$package" 2>/dev/null) == installed* ]] || echo "$package"
  done
}

say_what_to_install() {
  cat >&2 <<END
Either install conda, mamba or micromamba, which need no root (https://conda-forge.org/download/), and run this again,
or have these packages of Debian 12 or Ubuntu 24.04 installed, or their equivalents:
  $*
END
}

# Installs those of the named Debian packages that are missing.
install_packages() {
  if ! has dpkg-query; then
    echo "This is not Debian or Ubuntu, so the packages cannot be checked. If the next step fails:" >&2
    say_what_to_install "$@"
    return
  fi
  local missing
  mapfile -t missing < <(missing_packages "$@")
  ((${#missing[@]})) || return 0
  if ! may_become_root && ! { has sudo && [[ -t 0 ]]; }; then
    echo "error: packages are missing, and only root can install them." >&2
    say_what_to_install "${missing[@]}"
    exit 1
  fi
  echo "Installing ${missing[*]}" >&2
  as_root apt-get update -qq || { say_what_to_install "${missing[@]}" && exit 1; }
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# Where conda is a shell function, only its variables reach a script.
find_conda() {
  local name
  for name in "${MAMBA_EXE:-micromamba}" micromamba mamba "${CONDA_EXE:-conda}" conda; do
    command -v "$name" && return
  done
}

# Builds with environment.yml from here on: the active environment if it was made from that, or else one in $build/env.
use_conda() {
  environment=$build/env
  if [[ ${CONDA_DEFAULT_ENV:-} == sparseloc ]]; then
    environment=$CONDA_PREFIX
  elif ! cmp -s "$root/environment.yml" "$environment/made-from.yml"; then
    local conda
    conda=$(find_conda) || {
      echo "error: this needs conda, mamba or micromamba: https://conda-forge.org/download/" >&2
      exit 1
    }
    echo "Installing the packages of environment.yml in $environment" >&2
    rm -rf "$environment"
    CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true "$conda" env create --quiet --prefix "$environment" \
      --file "$root/environment.yml" >&2
    cp "$root/environment.yml" "$environment/made-from.yml"
    rm -rf "$build/CMakeCache.txt" "$build/CMakeFiles"
  fi
  # Activating would add compiler flags that slow the kernels.
  unset CFLAGS CPPFLAGS CXXFLAGS CMAKE_ARGS
  export PATH=$environment/bin:$PATH CXX=$environment/bin/x86_64-conda-linux-gnu-c++ CMAKE_PREFIX_PATH=$environment
  export PKG_CONFIG_LIBDIR=$environment/lib/pkgconfig:$environment/share/pkgconfig PKG_CONFIG_PATH=
  export LDFLAGS="-L$environment/lib -Wl,-rpath,$environment/lib -Wl,-rpath-link,$environment/lib"
  python=$environment/bin/python
  # CMake keeps the compiler and the libraries that it found first.
  if [[ -e $build/CMakeCache.txt ]] && ! grep -qF "=$CXX" "$build/CMakeCache.txt"; then
    rm -rf "$build/CMakeCache.txt" "$build/CMakeFiles"
  fi
}

# Gets what a build needs: the named Debian packages where they can be had, or else environment.yml.
# SPARSELOC_TOOLCHAIN=conda or =system makes the choice.
get_toolchain() {
  local choice=${SPARSELOC_TOOLCHAIN:-}
  if [[ -z $choice ]]; then
    choice=system
    if [[ -e $build/env/made-from.yml || ${CONDA_DEFAULT_ENV:-} == sparseloc ]]; then
      choice=conda
    elif ! has dpkg-query || { [[ -n $(missing_packages "$@") ]] && ! may_become_root; }; then
      find_conda >/dev/null && choice=conda
    fi
  fi
  case $choice in
    conda) use_conda ;;
    system) install_packages "$@" ;;
    *) echo "error: SPARSELOC_TOOLCHAIN is '$choice'; expected conda or system" >&2 && exit 2 ;;
  esac
}

# Builds in the folder $1, passing the other arguments to CMake.
build_in() {
  local folder=$1 cores
  shift
  # A compiler takes up to 2 GB, and a cluster's login node is shared.
  cores=$(nproc)
  cmake -S "$root" -B "$folder" --log-level=WARNING "$@" >&2
  cmake --build "$folder" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$((cores < 8 ? cores : 8))}" >&2
}

build_program() {
  get_toolchain "${build_packages[@]}"
  build_in "$build"
}

build_with_tests() {
  get_toolchain "${build_packages[@]}" "${test_packages[@]}"
  build_in "$build" -DSPARSELOC_BUILD_TESTS=ON -DSPARSELOC_BUILD_PYTHON=ON -DPython_EXECUTABLE="$(realpath "$python")"
}
