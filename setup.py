"""Builds the Python module with CMake. $SPARSELOC_BUILD_DIR names a build folder to reuse."""
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent


class BuildWithCMake(build_ext):  # type: ignore[misc]
    def build_extension(self, extension: Extension) -> None:
        build = Path(os.environ.get("SPARSELOC_BUILD_DIR", self.build_temp))
        subprocess.run(["cmake", "-S", str(ROOT), "-B", str(build), "-DSPARSELOC_BUILD_PYTHON=ON",
                        f"-DPython_EXECUTABLE={os.path.realpath(sys.executable)}"], check=True)
        subprocess.run(["cmake", "--build", str(build), "--target", "sparseloc_python",
                        "--parallel", str(min(os.cpu_count() or 1, 8))], check=True)
        target = Path(self.get_ext_fullpath(extension.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(build / "python" / "sparseloc" / target.name, target)


setup(version=re.findall(r"project\(sparseloc VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[0],
      ext_modules=[Extension("sparseloc._core", sources=[])], cmdclass={"build_ext": BuildWithCMake})
