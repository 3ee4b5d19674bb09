"""Makes binaries from a conda environment self-contained: copies in their libraries, and those libraries' licences.

auditwheel leaves the C++ runtime to the system, whose own is years older than our compiler's, and makes no archives.
"""
from __future__ import annotations

import argparse
import hashlib
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

from elftools.elf.elffile import ELFFile

GLIBC = re.compile(r"(ld-linux-x86-64|libc|libdl|libm|libpthread|libresolv|librt|libutil)\.so\.\d")
# Their code is compiled into ours.
HEADER_ONLY = ("cli11", "eigen", "nlohmann_json", "tomlplusplus")
GLOBAL_BINDING = 1
UNIQUE_BINDING = 10


def output_of(*words: str | Path) -> str:
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def find_libraries(binaries: list[Path], folder: Path) -> dict[str, Path]:
    """All that the binaries load besides glibc, by the name under which they ask for it."""
    found: dict[str, Path] = {}
    waiting = list(binaries)
    while waiting:
        for name in output_of("patchelf", "--print-needed", waiting.pop()).split():
            if name not in found and not GLIBC.fullmatch(name):
                found[name] = (folder / name).resolve(strict=True)
                waiting.append(found[name])
    return found


def private_name(name: str, library: Path) -> str:
    """The loader would take any library of the same name that Python has already loaded."""
    return name.replace(".so", f"-{hashlib.sha256(library.read_bytes()).hexdigest()[:8]}.so", 1)


def make_symbols_ordinary(binary: Path) -> None:
    """A "unique" symbol is shared with the whole process, so two C++ runtimes would mix up their locales."""
    with binary.open("r+b") as file:
        symbols = ELFFile(file).get_section_by_name(".dynsym")
        start, size, table = symbols["sh_offset"], symbols["sh_entsize"], bytearray(symbols.data())
        for info in range(4, len(table), size):
            if table[info] >> 4 == UNIQUE_BINDING:
                table[info] = GLOBAL_BINDING << 4 | table[info] & 0xF
        file.seek(start)
        file.write(table)


def check_glibc(binary: Path, oldest: str) -> None:
    with binary.open("rb") as file:
        needs = ELFFile(file).get_section_by_name(".gnu.version_r")
        names = [version.name for _, versions in (needs.iter_versions() if needs else ()) for version in versions]
    for name in names:
        wanted = re.fullmatch(r"GLIBC_(\d+)\.(\d+)(?:\.\d+)?", name)
        if name.startswith("GLIBC_") and (not wanted or [*map(int, wanted.groups())] > [*map(int, oldest.split("."))]):
            raise SystemExit(f"error: {binary.name} needs {name}, which glibc {oldest} lacks")


def relink(binary: Path, names: dict[str, str], folder: Path) -> None:
    for name in output_of("patchelf", "--print-needed", binary).split():
        if name in names:
            output_of("patchelf", "--replace-needed", name, names[name], binary)
    # Unlike a RUNPATH, an RPATH comes before the LD_LIBRARY_PATH that a cluster's modules set.
    output_of("patchelf", "--force-rpath", "--set-rpath", f"$ORIGIN/{os.path.relpath(folder, binary.parent)}", binary)
    make_symbols_ordinary(binary)


def copy_licences(libraries: list[Path], environment: Path, folder: Path) -> None:
    unclaimed = {str(library.relative_to(environment)) for library in libraries}
    lines = ["Built from these packages of conda-forge, whose recipes say where their sources are.", ""]
    for record in sorted((environment / "conda-meta").glob("*.json")):
        package = json.loads(record.read_text())
        name = package["name"]
        if name not in HEADER_ONLY and unclaimed.isdisjoint(package["files"]):
            continue
        unclaimed -= set(package["files"])
        lines.append(f"{name} {package['version']} ({package['build']}): {package['license']}")
        texts = [*(Path(package["extracted_package_dir"]) / "info/licenses").rglob("*"),
                 *(environment / file for file in package["files"] if file.startswith("share/licenses/"))]
        texts = [text for text in texts if text.is_file()]
        if not texts:
            raise SystemExit(f"error: cannot find the licence of {name}")
        (folder / name).mkdir(parents=True, exist_ok=True)
        (folder / name / "LICENSE").write_bytes(b"\n\n".join(text.read_bytes() for text in sorted(texts)))
    if unclaimed:
        raise SystemExit(f"error: no package owns {', '.join(sorted(unclaimed))}")
    (folder / "README").write_text("\n".join(lines) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--environment", type=Path, required=True)
    parser.add_argument("--glibc", required=True, help="the oldest version on which they have to run")
    parser.add_argument("--libraries", type=Path, required=True, help="the folder to copy them to")
    parser.add_argument("--licences", type=Path, required=True, help="the folder to copy them to")
    parser.add_argument("binaries", type=Path, nargs="+")
    given = parser.parse_args()

    environment = given.environment.resolve()
    libraries = find_libraries(given.binaries, environment / "lib")
    names = {name: private_name(name, library) for name, library in libraries.items()}
    given.libraries.mkdir(parents=True)
    for name, library in libraries.items():
        copy = given.libraries / names[name]
        output_of("x86_64-conda-linux-gnu-strip", "--strip-debug", "-o", copy, library)
        shutil.copymode(given.binaries[0], copy)
        output_of("patchelf", "--set-soname", copy.name, copy)
    for binary in (*given.binaries, *given.libraries.iterdir()):
        check_glibc(binary, given.glibc)
        relink(binary, names, given.libraries)
    copy_licences(list(libraries.values()), environment, given.licences)


if __name__ == "__main__":
    main()
