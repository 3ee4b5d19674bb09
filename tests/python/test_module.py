import json
import os
import signal
import threading
import tracemalloc

import numpy as np
import pandas
import pytest
import sparseloc

SHAPE = (80, 32, 40)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, program):
    folder = tmp_path_factory.mktemp("module")
    program("simulate", "-o", folder, *"--frames 80 --height 32 --width 40 --molecules 8 --on-time 2".split())
    program("localize", folder / "movie.tif", "-o", folder / "out")
    return folder


@pytest.fixture(scope="module")
def movie(folder):
    """Our TIFFs keep their planes in one piece, after the first directory."""
    data = (folder / "movie.tif").read_bytes()
    entry = data.index(bytes.fromhex("1101040001000000"))
    return np.memmap(folder / "movie.tif", "<u2", "r", int.from_bytes(data[entry + 8:entry + 12], "little"), SHAPE)


@pytest.fixture(scope="module")
def faint_movie(folder, movie, program):
    """Counts that every pixel type can hold, and the program's rows for them."""
    faint = np.round(movie * (120 / movie.max())).astype("<u2")
    (folder / "faint.tif").write_bytes((folder / "movie.tif").read_bytes().replace(movie.tobytes(), faint.tobytes()))
    program("localize", folder / "faint.tif", "-o", folder / "faint", "--frames", "1:8")
    return faint


def test_arrays_and_paths_give_the_programs_rows(folder, movie):
    table = pandas.read_csv(folder / "out/localizations.csv", float_precision="round_trip").drop(columns="id")
    for given in (movie, np.asfortranarray(movie).astype(">f4"), folder / "movie.tif"):
        assert np.array_equal(pandas.DataFrame(sparseloc.localize(given, pixel_size=100)), table)
    assert np.array_equal(pandas.DataFrame(sparseloc.read_table(folder / "out")), table)


@pytest.mark.parametrize("pixel", ["u1", "i1", "<u2", ">u2", "<i2", ">i2", "u4", ">i4", "u8", "i8", "f4", "f8", ">f8"])
def test_every_pixel_type_gives_the_programs_rows(folder, faint_movie, pixel):
    rows = sparseloc.localize(faint_movie.astype(pixel), calibration=folder / "faint/calibration.json", frames=(1, 8))
    assert len(rows) > 20
    assert np.array_equal(rows, sparseloc.read_table(folder / "faint"))


def test_other_arrays_are_refused():
    for pixel in ("f2", "c8", "?", "U1", "O"):
        with pytest.raises(sparseloc.UsageError, match="pixels must be"):
            sparseloc.localize(np.zeros(SHAPE, pixel), pixel_size=100)
    for shape in ((0, 32, 32), (32,), (2, 2, 32, 32)):
        with pytest.raises(sparseloc.UsageError, match="frames, rows, columns"):
            sparseloc.localize(np.zeros(shape), pixel_size=100)


def test_a_calibration_is_kept_and_reused_with_the_commands_options(folder, movie, program):
    sparseloc.calibrate(movie, pixel_size=100).save(folder / "kept.json")
    calibration = sparseloc.Calibration.load(folder / "kept.json")
    assert calibration.gain == json.loads((folder / "out/run.json").read_text())["gain"]
    program("localize", folder / "movie.tif", "-o", folder / "part", "--calibration", folder / "kept.json",
            *"--frames 11:30 --roi 4,0,30,32 --independent-frames".split())
    rows = sparseloc.localize(movie, calibration=calibration, frames=(11, 30), roi=(4, 0, 30, 32),
                              independent_frames=True)
    assert np.array_equal(rows, sparseloc.read_table(folder / "part"))


def test_render_counts_as_numpy_does(folder):
    rows = sparseloc.read_table(folder / "out")
    expected = np.histogram2d(rows["y"], rows["x"], (32, 40), [(0, 3200), (0, 4000)])[0]
    for given in (rows, pandas.DataFrame(rows), folder / "out"):
        assert np.array_equal(sparseloc.render(given, pixel_size=100, region=(0, 0, 4000, 3200)), expected)


def test_molecules_that_move_get_no_site():
    rng = np.random.default_rng(1)
    track = np.repeat(np.arange(400), 10)
    moves = track % 2 == 1
    steps = rng.normal(0, 40, (400, 10, 2)).cumsum(1).reshape(-1, 2) * moves[:, None]
    x, y = (rng.uniform(0, 5000, (20, 2))[track % 20] + steps + rng.normal(0, 3, steps.shape)).T
    table = pandas.DataFrame({"frame": 1 + 2 * track + np.arange(4000) % 10, "x": x, "y": y, "track": track,
                              "uncertainty": rng.uniform(2.9, 3.1, 4000)})
    rows, sites = sparseloc.find_sites(table)
    assert len(sites) == 10
    assert (rows["site"][moves] == -1).all() and (rows["site"][~moves] > 0).mean() > 0.95


def test_drift_and_sites_are_the_programs_in_the_callers_order(tmp_path, program):
    rng = np.random.default_rng(1)
    frames = np.repeat(np.arange(1, 1001), 4)
    places = rng.uniform(0, 5000, (150, 2))[rng.integers(150, size=len(frames))] + 0.05 * frames[:, None]
    x, y = (places + rng.normal(0, 3, places.shape)).round(3).T
    table = pandas.DataFrame({"frame": frames, "x": x, "y": y, "uncertainty": 3.0})
    table.to_csv(tmp_path / "table.csv", index=False, header=["frame", "x [nm]", "y [nm]", "uncertainty [nm]"])
    program("postprocess", tmp_path / "table.csv", "-o", tmp_path / "out", "--drift", "--sites")
    backwards = table.assign(label=np.arange(len(table))).sort_values("frame", ascending=False, kind="stable")
    rows, drift = sparseloc.correct_drift(backwards)
    rows, sites = sparseloc.find_sites(rows)
    expected = sparseloc.read_table(tmp_path / "out")[rows["label"]]
    assert np.array_equal(rows["label"], backwards["label"])
    assert np.allclose(rows["x"], expected["x"], rtol=0, atol=0.002)
    assert np.array_equal(rows["site"], expected["site"])
    assert np.abs(drift["x"] - 0.05 * (drift["frame"] - 1)).max() < 1
    assert np.array_equal(sites["events"], sparseloc.read_table(tmp_path / "out/sites.csv")["events"])
    assert abs(len(sites) - 150) <= 2
    with pytest.warns(sparseloc.ResultWarning, match="too little data"):
        assert len(sparseloc.correct_drift(table[:10])[1]) == 0
    with pytest.raises(ValueError, match="frame"):
        sparseloc.find_sites(table.drop(columns="frame"))


def test_errors_and_warnings_are_pythons(folder, movie):
    with pytest.raises(ValueError, match="pixel.size"):
        sparseloc.localize(movie)
    with pytest.raises(TypeError, match="pixel_sise"):
        sparseloc.localize(movie, pixel_sise=100)
    with pytest.raises(sparseloc.Error, match="absent.tif"):
        sparseloc.localize(folder / "absent.tif")
    with pytest.warns(sparseloc.ResultWarning, match="gain is given as 20"):
        sparseloc.localize(movie, pixel_size=100, gain=20, frames=(1, 2))


def test_a_huge_movie_is_not_copied_and_ctrl_c_stops_it(folder, movie):
    """The signal comes from a thread of Python's, which could not run without the GIL."""
    endless = np.broadcast_to(movie[0], (2_000_000, *SHAPE[1:]))
    started = threading.Event()
    seen = []

    def progress(done, total):
        seen.append((done, total))
        if done > 0:
            started.set()

    threading.Thread(target=lambda: started.wait() and os.kill(os.getpid(), signal.SIGINT), daemon=True).start()
    tracemalloc.start()
    with pytest.raises(KeyboardInterrupt):
        sparseloc.localize(endless, calibration=folder / "out/calibration.json", progress=progress)
    assert tracemalloc.get_traced_memory()[1] < 1e7
    assert 0 < seen[-1][0] < seen[-1][1] == len(endless)
