from typing import Callable, Optional, Union

_Given = list[tuple[bytes, bytes]]
_Layout = tuple[int, tuple[str, str, int], tuple[int, ...], tuple[int, ...]]
_Rows = tuple[list[tuple[str, str]], bytearray]
_Columns = dict[str, bytes]

version: str
commit: str
fields: list[str]


class Error(RuntimeError):
    ...


class UsageError(Error, ValueError):
    ...


class ResultWarning(UserWarning):
    ...


def localize(movie: Optional[_Layout], given: _Given, threads: int,
             progress: Optional[Callable[[int, int], object]]) -> _Rows:
    ...


def calibrate(movie: Optional[_Layout], given: _Given, threads: int) -> str:
    ...


def read_calibration(path: bytes) -> str:
    ...


def write_file(path: bytes, text: str) -> None:
    ...


def read_table(path: bytes, given: _Given) -> _Rows:
    ...


def render(rows: Union[bytes, _Columns], given: _Given) -> tuple[tuple[int, int], bytearray]:
    ...


def measure_drift(rows: _Columns, folder: bytes, threads: int) -> _Rows:
    ...


def find_sites(rows: _Columns, count: int) -> tuple[_Rows, bytearray]:
    ...
