"""High-density single-molecule localization microscopy.

Keyword options are those of the program's commands, with underscores for dashes. Lengths are in nm.
"""
from __future__ import annotations

import json
import os
import tempfile
from typing import Any, Callable, Optional, Sequence, Union

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._core import Error, ResultWarning, UsageError

__all__ = ["Calibration", "Error", "ResultWarning", "UsageError", "calibrate", "correct_drift", "find_sites",
           "localize", "read_table", "render"]
__version__: str = _core.version

FilePath = Union[str, "os.PathLike[str]"]
Movie = Union[NDArray[Any], FilePath, Sequence[FilePath]]
Rows = NDArray[np.void]


class Calibration:
    """What was measured of the microscope and the sample. `calibrate` and `load` make one."""

    def __init__(self, text: str) -> None:
        self._text = text
        values = json.loads(text)
        self.pixel_size: float = values["pixel_size_nm"]
        self.fwhm: float = values["fwhm_nm"]
        self.gain: float = values["gain"]
        self.offset: float = values["offset"]

    @classmethod
    def load(cls, path: FilePath) -> Calibration:
        """Reads a file from `save`, or a calibration.json of the program."""
        return cls(_core.read_calibration(os.fsencode(path)))

    def save(self, path: FilePath) -> None:
        _core.write_file(os.fsencode(path), self._text)

    def __repr__(self) -> str:
        return f"Calibration(pixel_size={self.pixel_size:g}, fwhm={self.fwhm:.1f}, gain={self.gain:.3g})"


def calibrate(movie: Movie, *, threads: Optional[int] = None, **options: object) -> Calibration:
    """Measures the PSF, the camera and the priors, for `localize` to reuse."""
    array, files = _split_movie(movie)
    return Calibration(_core.calibrate(_layout(array), _words({**options, "input": files}), _thread_count(threads)))


def localize(movie: Movie, *, calibration: Union[Calibration, FilePath, None] = None, threads: Optional[int] = None,
             progress: Optional[Callable[[int, int], object]] = None, **options: object) -> Rows:
    """Finds the molecules in an array of (frames, rows, columns), or in a movie's files.

    Returns the program's rows, with frames counted from 1. An array is read in place, so it may be a memory map.
    `progress` is called with the frames that are done, and their total.
    """
    array, files = _split_movie(movie)
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(calibration, Calibration):
            path = os.path.join(folder, "calibration.json")
            calibration.save(path)
            calibration = path
        given = _words({**options, "input": files, "calibration": calibration})
        return _rows(*_core.localize(_layout(array), given, _thread_count(threads), progress))


def read_table(path: FilePath, **options: object) -> Rows:
    """Reads a result folder, or a table of any program that sparseloc knows, with the fields of `localize`."""
    return _rows(*_core.read_table(os.fsencode(path), _words(options)))


def render(rows: Any, **options: object) -> NDArray[np.float32]:
    """Draws the molecules in each pixel, from a structured array, a data frame or a table's path."""
    is_path = isinstance(rows, (str, os.PathLike))
    shape, pixels = _core.render(os.fsencode(rows) if is_path else _columns(_fields(rows)), _words(options))
    return np.frombuffer(pixels, np.float32).reshape(shape)


def correct_drift(rows: Any, *, threads: Optional[int] = None) -> tuple[Rows, Rows]:
    """Measures the drift in each frame, as `postprocess --drift` does. A result folder also brings its beads.

    Returns the rows without it, in their order; and the drift of each frame that has a row, with its uncertainty.
    Where it cannot be measured, there is a warning, the rows are as they were, and the drift is empty.
    """
    folder = os.fsencode(rows) if isinstance(rows, (str, os.PathLike)) else b""
    fields = _fields(rows)
    drift = _rows(*_core.measure_drift(_columns(fields), folder, _thread_count(threads)))
    for axis in "xyz":
        if axis in fields and len(drift) > 0:
            fields[axis] = fields[axis] - np.interp(fields["frame"], drift["frame"], drift[axis])
    return _joined(fields), drift


def find_sites(rows: Any) -> tuple[Rows, Rows]:
    """Groups rows that have no drift into molecules or binding sites, as `postprocess --sites` does.

    Returns the rows in their order, with a field `site` that is -1 for stray ones; and the sites.
    """
    fields = _fields(rows)
    sites, numbers = _core.find_sites(_columns(fields), len(fields.get("x", ())))
    return _joined({**fields, "site": np.frombuffer(numbers, np.int64)}), _rows(*sites)


def _fields(rows: Any) -> dict[str, NDArray[Any]]:
    """Of a structured array, a data frame or a table's path."""
    if isinstance(rows, (str, os.PathLike)):
        rows = read_table(rows)
    names = (rows.dtype.names or ()) if isinstance(rows, np.ndarray) else rows.keys()
    return {name: np.asarray(rows[name]) for name in names}


def _columns(fields: dict[str, NDArray[Any]]) -> dict[str, bytes]:
    return {name: np.asarray(values, np.float64).tobytes() for name, values in fields.items() if name in _core.fields}


def _joined(fields: dict[str, NDArray[Any]]) -> Rows:
    rows: Rows = np.empty(len(fields["x"]), [(str(name), values.dtype) for name, values in fields.items()])
    for name, values in fields.items():
        rows[str(name)] = values
    return rows


def _rows(fields: list[tuple[str, str]], values: bytearray) -> Rows:
    rows: Rows = np.frombuffer(values, np.dtype(fields))
    return rows


def _layout(movie: Optional[NDArray[Any]]) -> Optional[_core._Layout]:
    """Where the pixels are. The caller keeps the array alive."""
    if movie is None:
        return None
    if movie.ndim != 3 or movie.size == 0:
        raise UsageError("the movie must be an array of (frames, rows, columns), and not empty")
    pixel = (movie.dtype.str[0], movie.dtype.kind, movie.itemsize)
    return movie.__array_interface__["data"][0], pixel, movie.shape, movie.strides


def _split_movie(movie: Movie) -> tuple[Optional[NDArray[Any]], list[FilePath]]:
    if isinstance(movie, (str, os.PathLike)):
        return None, [movie]
    if isinstance(movie, (list, tuple)) and all(isinstance(file, (str, os.PathLike)) for file in movie):
        return None, list(movie)
    array = np.asarray(movie)
    return (array[np.newaxis] if array.ndim == 2 else array), []


def _thread_count(threads: Optional[int]) -> int:
    if threads is not None and not 1 <= threads <= 4096:
        raise UsageError(f"threads is {threads}; expected a whole number from 1 to 4096")
    return threads or 0


def _words(options: dict[str, object]) -> list[tuple[bytes, bytes]]:
    """Each option with its value as a user would type it."""
    def word(value: object) -> bytes:
        if isinstance(value, (bool, np.bool_)):
            return b"true" if value else b"false"
        return os.fsencode(value if isinstance(value, os.PathLike) else str(value))

    words = []
    for keyword, value in options.items():
        if value is None:
            continue
        # A trailing underscore gets round Python's own words, as in lambda_.
        name = keyword.rstrip("_").replace("_", "-")
        parts = [word(part) for part in value] if isinstance(value, (list, tuple, np.ndarray)) else [word(value)]
        if name in ("input", "beads"):
            words += [(name, part) for part in parts]
        else:
            words.append((name, (b":" if name == "frames" else b",").join(parts)))
    return [(name.encode(), value) for name, value in words]
