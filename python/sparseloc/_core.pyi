from typing import Any, Callable, Optional, Union

import numpy as np
from numpy.typing import NDArray

_Given = list[tuple[str, bytes]]

version: str
commit: str


class Error(RuntimeError):
    ...


class UsageError(Error, ValueError):
    ...


class ResultWarning(UserWarning):
    ...


def localize(movie: Optional[NDArray[Any]], given: _Given, threads: int,
             progress: Optional[Callable[[int, int], object]]) -> NDArray[np.void]:
    ...


def calibrate(movie: Optional[NDArray[Any]], given: _Given, threads: int) -> str:
    ...


def read_calibration(path: bytes) -> str:
    ...


def write_file(path: bytes, text: str) -> None:
    ...


def read_table(path: bytes, given: _Given) -> NDArray[np.void]:
    ...


def render(rows: Union[bytes, dict[str, Any]], given: _Given) -> NDArray[np.float32]:
    ...
