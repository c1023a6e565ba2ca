"""Text files as people save them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgespell import InputError
from edgespell.eeg.readers import Hints, clock, read


def read_text(tmp_path, text, **hints):
    (tmp_path / "x.csv").write_text(text, "utf-8")
    return read(tmp_path / "x.csv", Hints(**hints))


@given(
    seed=st.integers(0, 999),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", "|."]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    titles=st.lists(
        st.sampled_from(["Séance 3", "", "% by hand", "sep=;", "2026-01-02"]), max_size=3
    ),
    quote=st.sampled_from(["", '"']),
    has_empty_rows=st.booleans(),
    has_trailing_mark=st.booleans(),
)
def test_every_way_of_saving_reads_alike(
    tmp_path_factory,
    seed,
    encoding,
    marks,
    newline,
    titles,
    quote,
    has_empty_rows,
    has_trailing_mark,
):
    signal = np.random.default_rng(seed).normal(0, 500, (40, 2)).round(2)
    rows = [["time", "Cz", "Pz", "marker"]]
    rows += [[f"{i / 250:.3f}", *map(str, v), str(2 * (i % 9 == 3))] for i, v in enumerate(signal)]
    lines = [
        marks[0].join(quote + cell.replace(".", marks[1]) + quote for cell in row)
        + marks[0] * has_trailing_mark
        for row in rows
    ]
    if has_empty_rows:
        lines[5:5] = ["", marks[0] * 3]
    path = tmp_path_factory.mktemp("text") / "x.txt"
    path.write_bytes(newline.join([*titles, *lines, ""]).encode(encoding))
    recording = read(path)
    assert (recording.rate_hz, recording.sensors) == (250, ("Cz", "Pz"))
    assert np.array_equal(recording.parts[0].signal, signal)
    assert recording.parts[0].events.onsets.tolist() == [3, 12, 21, 30, 39]


@given(st.text(',;\t\n"01.-e Cztime', max_size=60))
def test_any_text_gives_a_recording_or_an_input_error(tmp_path_factory, text):
    try:
        assert read_text(tmp_path_factory.mktemp("any"), text, rate_hz=250).sensors
    except InputError as error:
        assert "x.csv" in str(error)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Cz;Pz\n1,234;5\n7;8\n", "line 2: the comma in '1,234' could mark decimals or thousands"),
        ("Cz;Pz\n1;5\n1.234,5;8\n", "line 3, column Cz: '1.234,5'"),
        ("Cz,Pz,Oz\n1,2,3\n1,2,3\n4,5", "line 4 has 2 values where 3"),
        ("1,2,3\n4,5,6\n", "no header row"),
        ("Cz,code,target\n1,1,yes\n2,0,0\n", "holds 'yes'"),
    ],
)
def test_doubtful_files_name_the_doubt(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path, text, rate_hz=250)


def test_openvibe(tmp_path):
    rows = [f"{i / 128},0,{i},{-i},,," for i in range(20)]
    rows[4] = f"{4 / 128},0,4,-4,33285:32779,{4 / 128}:{6 / 128},0:0"
    header = "Time:128Hz,Epoch,O1,O2,Event Id,Event Date,Event Duration"
    recording = read_text(tmp_path, "\n".join([header, *rows]))
    events = recording.parts[0].events
    assert (recording.format, recording.rate_hz, recording.sensors) == (
        "OpenViBE",
        128,
        ("O1", "O2"),
    )
    assert (events.codes.tolist(), events.onsets.tolist()) == (["target", "32779"], [4, 6])


@pytest.mark.parametrize(
    ("width", "rate_hz", "columns"),
    [(15, 200, range(1, 5)), (32, 125, range(1, 17)), (19, 250, range(8)), (8, 256, range(1, 5))],
)
def test_brainflow_boards(tmp_path, width, rate_hz, columns):
    table = np.random.default_rng(0).normal(size=(300, width)).round(6)
    table[:, -2], table[:, -1] = 1.7e9 + np.arange(300) / rate_hz, 3 * (np.arange(300) == 7)
    np.savetxt(tmp_path / "x.csv", table, "%.6f", "\t")
    recording = read(tmp_path / "x.csv")
    assert (recording.rate_hz, recording.event_counts()) == (rate_hz, {"3": 1})
    assert np.array_equal(recording.parts[0].signal, table[:, columns])


def test_events_from_a_file_of_timestamps(tmp_path):
    (tmp_path / "x_events.csv").write_text(
        "timestamp;marker\n1700000000,2;go\n1700000000,04;stop\n"
    )
    rows = "\n".join(f"{1.7e9 + i / 250:.3f},{i}" for i in range(100))
    events = read_text(tmp_path, "timestamps,Cz\n" + rows).parts[0].events
    assert (events.onsets.tolist(), events.codes.tolist()) == ([10, 50], ["stop", "go"])


def test_a_gap_is_found_and_bursts_are_not_gaps():
    times_s = np.ceil(np.arange(1, 10_000) / 120) * 120 / 250
    assert (clock.nominal_rate_hz(np.arange(9000) / 250.3), clock.gaps(times_s)) == (250, ())
    assert clock.gaps(np.delete(np.arange(10_000), range(4000, 4100)) / 250) == (4000,)
