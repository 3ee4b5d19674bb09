#!/usr/bin/env bash
# Writes an archive, a wheel and an sdist to dist/, or to the folder $1. $2 is CMake's build type.
source "$(dirname "$0")/setup.sh"

dist=$(realpath -m "${1:-$root/dist}")
type=${2:-Release}
build=$build-release
use_conda
version=$(sed -n 's/^project(sparseloc VERSION \([^ ]*\).*/\1/p' "$root/CMakeLists.txt")
glibc=$(sed -n 's/.*sysroot_linux-64 =//p' "$root/environment.yml")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$dist"
bundle() { "$python" "$root/scripts/bundle.py" --environment "$environment" --glibc "$glibc" "$@"; }

echo "== the wheel" >&2
# The archive takes its program from the same build.
CMAKE_GENERATOR="Unix Makefiles" CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)} \
  "$python" -m build --wheel --no-isolation --outdir "$work" \
  -Cbuild-dir="$build/$type" -Ccmake.build-type="$type" -Cinstall.strip=true -Cbuild.targets=all "$root" >&2
"$python" -m wheel unpack --dest "$work" "$work"/*.whl >&2
rm "$work"/*.whl
package=$work/sparseloc-$version
bundle --libraries "$package/sparseloc/lib" --licences "$package/sparseloc-$version.dist-info/licenses" \
  "$package"/sparseloc/{_core.abi3.so,bin/sparseloc}
"$python" -m wheel pack --dest-dir "$work" "$package" >&2
wheel=$("$python" -m wheel tags --remove --platform-tag "manylinux_${glibc/./_}_x86_64" "$work"/*.whl)
mv "$work/$wheel" "$dist"

echo "== the archive" >&2
name=sparseloc-$version-linux-x86_64
cmake --install "$build/$type" --prefix "$work/$name" --component program --strip >/dev/null
bundle --libraries "$work/$name/lib/sparseloc" --licences "$work/$name/share/doc/sparseloc/licences" \
  "$work/$name/bin/sparseloc"
tar --create --gzip --owner=0 --group=0 --sort=name --file "$dist/$name.tar.gz" --directory "$work" "$name"

echo "== the sdist" >&2
if [[ -e $root/.git ]]; then
  trap 'rm -rf "$work" "$root/COMMIT"' EXIT
  git -C "$root" rev-parse --short=12 HEAD >"$root/COMMIT"
fi
"$python" -m build --sdist --no-isolation --outdir "$dist" "$root" >&2
printf '%s\n' "$dist/$name.tar.gz" "$dist/$wheel" "$dist/sparseloc-$version.tar.gz"
