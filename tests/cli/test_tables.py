import csv
import io
from pathlib import Path

import numpy as np
import pytest
from command import run
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_array_equal

from jaxstable.io._tables._table import MAX_BYTES

pytestmark = pytest.mark.usefixtures("in_empty_folder")
reusing_the_folder = settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])


def save(text, encoding="utf-8", name="in.csv"):
    Path(name).write_bytes(text.encode(encoding))
    return name


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2\n30.25",
        "\n\nlevel\n\n1.5\n-2\n30.25\n\n\n",
        "# log\nRun 7, 2024\nlevel (m)\r1.5\r−2\r3.025D+01\r",
        "level\n\n1.5\n\n-2\n\n30.25\n",
        "level\r\r\n1.5\r\r\n-2\r\r\n30.25\r\r\n",
        '"1,5"\n"-2"\n"30,25"\n',
        "0,1.5\n1,-2\n2,30.25\n",
        "0, 1.5\n1, -2\n2, 30.25\n",
        "1.5,0\n-2,1\n30.25,2\n",
        "Run 7\n2024-03-01\nRate,100\n\ntime,level\ns,m\n0,1.5\n\n1,-2\n,\n2,30.25\n",
        "Zeit;Höhe\n0,0;1,5\n0,5;-2\n1,0;30,25\n",
        "sep=;\ntime;level;\n0;1.5;\n1;-2;\n2;30.25;\n",
        "0\t1,5\n1\t-2\n2\t30,25\n",
        "# time level\n  0   1.5\n  1  -2\n  2  30.25\n",
        "0,5 1,5\n1,5 -2\n2,5 30,25\n",
        "0|1.5\n1|-2\n2|30.25\n",
        "Höhe\n1,5\n-2,0\n30,25\n",
        "date,level\n,-\n2024-01-01,1.5\n2024-01-02,-2\n2024-01-03,30.25\n",
        "level\n-\n1.5\n-2\n30.25\n",
        "a,1.5\n#2,-2\n# note\nc,30.25\n",
        ",0\n0,1.5\n1,-2\n2,30.25\n",
        ",time,level\n0,5,1.5\n1,7,-2\n2,9,30.25\n",
        'date,site,level\n2024-01-01,a; b,1.5\n2024-02-01,"c,\nd",-2\n2024-03-01,e,30.25\n',
        "31.01.2024;23:59;1,5\n01.02.2024;00:00;-2\n01.02.2024;00:01;30,25\n",
        "23:59:59,1.5\n00:00:00,-2\n00:00:01,30.25\n",
        "01/02/2024,1.5\n01/03/2024,-2\n01/04/2024,30.25\n",
        "time,T\n0,1.5\n1,-2\n2,30.25\n",
        "2024-01-01T10:00,1.5,site 1\n2024-01-01T10:01,-2,site 1\n2024-01-01T10:02,30.25,site 2\n",
        "time,level\n0,1.5\n1,-2\n2,30.25\n\x1a",
        "site 1,1.5\nsite 2,-2\nsite 3,30.25\n",
    ],
)
def test_layouts_give_the_clean_values(read, text):
    assert read(save(text)).values.tolist() == [1.5, -2, 30.25]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("NA\nNA\n1\n2\nn/a\n", [nan, nan, 1, 2, nan]),
        ("level\n#N/A\n1\n2\n", [nan, 1, 2]),
        ('level\n""\n1\n2\n""\n', [nan, 1, 2, nan]),
        ("time,level\n0,\n1,NA\n2,5\n3\n4,3\n5,\n", [nan, nan, 5, nan, 3, nan]),
        ("0,\n1,\n2,5\n3,\n4,3\n", [nan, nan, 5, nan, 3]),
        ("0 5\n1\n2 3\n", [5, nan, 3]),
        ("time,level\n0,5\n1,7\n2,9\n", [5, 7, 9]),
        ("time,level\n0,5\n1,7\n2,1\n", [5, 7, 1]),
        ("0,5\n1,7\n2,1\n3,1\n4,2\n", [5, 7, 1, 1, 2]),
        ("Höhe\n1,5\n7,25\n-3,1\n", [1.5, 7.25, -3.1]),
        ("1,05\n2,5\n1\n", [1.05, 2.5, 1]),
        ('0,"1,234.5"\n1,"2,000"\n2,3.5\n', [1234.5, 2000, 3.5]),
        ("0;1.234,5\n1;2\u00a0000\n2;3,125\n", [1234.5, 2000, 3.125]),
    ],
)
def test_missing_readings_and_marks(read, text, values):
    assert_array_equal(read(save(text)).values, values)


@pytest.mark.parametrize(
    ("text", "values", "message"),
    [
        ("1\n2\n\n4\n", [1, 2, nan, 4], "from line 3, count as missing"),
        ("t,y\n0,5\n1,7\n2,1\n4,2\n", [5, 7, 1, 2], "not evenly spaced: line 5 has '4' after '2'"),
        ("2024-01-01,5\n2024-01-02,7\n2024-01-02,1\n2024-01-03,2\n", [5, 7, 1, 2], "not evenly spaced"),
        ("t,y\n#REF!,5\n1,7\n2,1\n", [5, 7, 1], "line 2 has '#REF!' for a time"),
        ("y\nabout 1.5\n2\n3\n", [2, 3], "line 2, 'about 1.5', is taken as a header"),
        ("about 0\t5\n1\t7\n2\t1\n", [7, 1], "line 1, 'about 0', is taken as a header"),
        ("t,y\n0,5\n1,7\n2,1\nTotal,13\n", [5, 7, 1], "'Total,13' begins a footer"),
        ("t,y\n0,5\n1,7\n2,1\n\nEnd of data\n", [5, 7, 1], "'End of data' begins a footer"),
    ],
)
def test_what_was_assumed_is_said(read, text, values, message):
    with pytest.warns(UserWarning, match=message):
        assert_array_equal(read(save(text)).values, values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5\n2,5\n", "'1,5' may be one number or two; add --decimal"),
        ("0\t1,234\n1\t2,500\n", "'1,234' may show decimals or thousands"),
        ("time,a,b\n0,5,1\n1,2,2\n2,3,3\n", "--column: 2 'a', 3 'b'$"),
        ("0\t1.200\n1\t998\n2\t2.100\n", "'1.200' may show decimals or thousands"),
        ("1\noops\n2\n3\n", "line 2, column 1 holds 'oops'"),
        ("1.5x\n2\n3\n", "line 1, column 1 holds '1.5x'"),
        ("0,oops\n1,2.5\n2,1.5\n", "line 1, column 2 holds 'oops'"),
        ("1\n#DIV/0!\n2\n", "line 2, column 1"),
        ("1\ninf\n2\n", "line 2, column 1 holds 'inf'"),
        ("t;y\n0;1.5\n1;2,5\n2;0.5\n", "line 3, column 2 holds '2,5'.*decimal point"),
        ("t,y\n0,1\n1,2,5\n2,3\n", "line 3 has 3 cells"),
        ("t,y\n0,1\n1,7\nt,y\n0,3\n1,2\n", "line 4, column 2 holds 'y'"),
        ("0 a 5\n1 2\n2 b 3\n3 c 1\n", "line 2 has 2 cells.*write NA"),
        ('t,y,note\n0,1,"a\n1,2,b\n', "a quote in or after line 2 is never closed"),
        ("time,level\n", "no column of plain numbers"),
        ("time,level\n0,5 mV\n1,3 mV\n2,4 mV\n", "only column of plain numbers holds times"),
        ("0\t\n1\t\n2\t\n", "only column of plain numbers"),
        ("1\n2\0\n", "holds a NUL"),
        ("PK\3\4\x14\0", "workbook"),
    ],
)
def test_doubt_gets_a_message_that_names_the_cause(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(save(text))


@pytest.mark.parametrize("mark", [*" \u00a0\u2009\u202f'’"])
@pytest.mark.parametrize("header", ["", "Level (m)\n", "Level, m\n"])
@pytest.mark.parametrize(
    ("values", "decimal"),
    [
        (np.arange(1200.5, 1210), ","),
        (np.arange(1200.5, 1210), "."),
        (np.array([1200.0, 1350, 1207, 2100]), ""),
        (np.array([998.5, 1000.25, -12345.5, 1234567.5]), ","),
    ],
)
def test_thousands_may_be_set_off(read, mark, header, values, decimal):
    cells = (f"{value:_.{2 if decimal else 0}f}".replace(".", decimal).replace("_", mark) for value in values)
    assert_array_equal(read(save(header + "\n".join(cells))).values, values)


@pytest.mark.parametrize(
    ("text", "choices", "values"),
    [
        ("1 200\n2 350\n3 207\n", {}, [200, 350, 207]),
        ("t y\n10 200,5\n20 350\n30 207\n", {}, [200.5, 350, 207]),
        ("512 300\n498 310\n505 290\n", {"column": "1"}, [512, 498, 505]),
        ("512 300\n498 310\n505 290\n", {"decimal": "comma"}, [512300, 498310, 505290]),
        ("run y\n1 200\n1 350\n", {"column": "y"}, [200, 350]),
        ("1 200\n1 350\n", {"column": "1"}, [1200, 1350]),
        ("1 200,5\nNA\n1 350,5\n", {}, [1200.5, nan, 1350.5]),
        ("0,1 200.5\n1,1 350.5\n2,1 207.5\n", {}, [1200.5, 1350.5, 1207.5]),
        ("0,1'200\n1,1'350\n2,1'207\n", {}, [1200, 1350, 1207]),
        ("0, 1 200\n1, 1 350\n2, 1 207\n", {}, [1200, 1350, 1207]),
        ("1 182,6\n1,5 459,2\n2 929,4\n", {}, [182.6, 459.2, 929.4]),
        ("t,y\n0,1 200\n1,1 350\n2,1 207\n", {}, [1200, 1350, 1207]),
        ("0\t1 200,5\n1\t1 350,5\n", {}, [1200.5, 1350.5]),
    ],
)
def test_thousands_are_told_from_columns(read, text, choices, values):
    assert_array_equal(read(save(text), **choices).values, values)


@pytest.mark.parametrize(
    "text",
    [
        "512 300\n498 310\n505 290\n",
        "0,1 200\n1,1 350\n2,1 207\n",
        "0 1 200,5\n1 1 201,5\n2 1 202,5\n",
    ],
)
def test_what_may_be_thousands_or_columns_is_refused(read, text):
    with pytest.raises(ValueError, match="thousands"):
        read(save(text))


def test_a_photon_counter_s_export_is_read_as_data_and_as_a_blur(read, weights):
    counts = np.random.default_rng(0).poisson(900 * np.exp(-np.arange(-20, 180) / 20) * (np.arange(200) > 20))
    title = (
        "Item name: Decay\n\nReal time: 12.5\nLive time: 0\nTime calibration: 2.5E-02ns/ch\n\nComment: \n\n\n"
    )
    save(title + "Chan\tData\n" + "".join(f"{k}\t{n}\n" for k, n in enumerate(counts, 1)), name="in.txt")
    assert_array_equal([read("in.txt").values, weights("in.txt", 1)], [counts, counts])


@pytest.mark.parametrize("count", [30, 2000])
@pytest.mark.parametrize(("delimiter", "missing"), [(",", ""), (",", "NA"), ("\t", ""), (" ", "nan")])
@pytest.mark.parametrize("share", [0.4, 0.03])
def test_a_sensor_may_stop_early(read, count, delimiter, missing, share):
    values = np.where(np.arange(count) <= share * count, 40 + np.arange(count) % 7, nan)
    rows = (f"{k}{delimiter}{value:.0f}\n".replace("nan", missing) for k, value in enumerate(values))
    assert_array_equal(read(save(f"time{delimiter}count\n" + "".join(rows))).values, values)


@pytest.mark.parametrize(
    "times",
    [
        ["30-May-2024", "31-May-2024", "01-Jun-2024"],
        ["23:59.5", "24:00.0", "24:00.5"],
        ["2024-01-01 00:00:00 CET", "2024-01-01 00:01:00 CET", "2024-01-01 00:02:00 CET"],
        ["2024-01-01,00:00:00", "2024-01-01,00:00:00.500000", "2024-01-01,00:00:01"],
        ["23:59,2024-01-01", "00:00,2024-01-02", "00:01,2024-01-02"],
        ["2024-01-01,2024-01-02", "2024-01-02,2024-01-03", "2024-01-03,2024-01-04"],
        ["1/13/2024 23:00", "1/14/2024", "1/14/2024 1:00"],
        ["0,Average", "1,Average", "2,Average"],
    ],
)
def test_even_times_and_labels_get_no_warning(read, times):
    text = "".join(f"{time},{value}\n" for time, value in zip(times, [1.5, -2, 30.25], strict=True))
    assert read(save(text)).values.tolist() == [1.5, -2, 30.25]


def test_quotes_between_blanks_are_kept(copy):
    text = '# a 12 " pipe\nt note y\n0 "" 1.5\n1 "a b" -2.0\n2 5" 0.5\n'
    copy(save(text, name="in.txt"), "out.txt")
    assert Path("out.txt").read_text() == text


def test_a_mark_that_is_rare_is_judged_too(read):
    rows = [f"{k}\t{'1,5' if k == 1234 else k % 7}" for k in range(3000)]
    assert read(save("\n".join(rows))).values[1233:1236].tolist() == [1, 1.5, 3]
    with pytest.raises(ValueError, match="'1,500' may show decimals or thousands"):
        read(save("\n".join(rows).replace("1,5", "1,500")))


def test_decimal_settles_a_doubt(read):
    save("1,5\n2,25\n3,1\n")
    assert read("in.csv", decimal="comma").values.tolist() == [1.5, 2.25, 3.1]
    assert read("in.csv", decimal="point").values.tolist() == [5, 25, 1]


@pytest.mark.parametrize(("wanted", "first"), [("b", 7), (" B ", 7), ("2", 5), ("450", 9), ("time", 0)])
def test_column_by_name_or_number(read, wanted, first):
    save("time,a,b,450\n0,5,7,9\n1,4,3,2\n2,6,8,4\n")
    assert read("in.csv", column=wanted).values[0] == first


def test_names_may_begin_with_digits(read):
    assert read(save("400nm,500nm\n5,7\n4,3\n"), column="500nm").values.tolist() == [7, 3]


@pytest.mark.parametrize("wanted", ["c", "0", "4"])
def test_an_unknown_column_lists_the_known_ones(read, wanted):
    with pytest.raises(ValueError, match="1 'time', 2 'a', 3 'b'"):
        read(save("time,a,b\n0,5,7\n1,4,3\n"), column=wanted)


@pytest.mark.parametrize("header", ["# time a b", "Run 7\ntime (s)  a  b"])
def test_names_between_blanks(read, header):
    assert read(save(f"{header}\n0 5 7\n1 4 3\n", name="in.txt"), column="b").values.tolist() == [7, 3]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (encoding, "Höhe µ")
            for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")
        ),
        ("cp1251", "Уровень"),
        ("cp932", "表の水位"),
    ],
)
def test_a_written_table_differs_only_in_its_column(copy, encoding, name):
    text = f'Run 7\r\n\r\nt;{name};b;note\r\n0,0;{{}};1;"x;y"\r\n\r\n0,5;{{}};2;{name}\r\n'
    copy(save(text.format("1,5", ""), encoding), "out.csv", lambda _: np.array([-0.25, 3]), column=name)
    assert Path("out.csv").read_bytes() == text.format("-0,25", "3,0").encode(encoding)


def test_the_name_of_the_output_picks_the_delimiter(copy):
    copy(save("t;y\n0;1,5\n1;0,5\n"), "out.tsv")
    assert Path("out.tsv").read_text() == "t\ty\n0\t1,5\n1\t0,5\n"
    copy(save('t "a b"\n0 1.5\n1 0.5\n', name="in.txt"), "out.csv")
    assert Path("out.csv").read_text() == "t,a b\n0,1.5\n1,0.5\n"
    np.save("in.npy", [1, 2])
    copy("in.npy", "out.csv")
    assert Path("out.csv").read_text() == "1.0\n2.0\n"


@pytest.mark.parametrize(
    ("cell", "written"),
    [
        *((formula, f"'{formula}") for formula in ("=1+1", "+A1", "-2+3", "-2,5+1", "@SUM(A1)", "=MAX(1,2)")),
        *((same, same) for same in ("-2.5", "+1e-3", "-", "(1,-2)", "a - b", "a@b.org", "'=1")),
        ("a;=1+1", "a;'=1+1"),
    ],
)
def test_text_stays_text_in_a_spreadsheet(copy, cell, written):
    copy(save(f'"{cell} "\nt,y,"{cell}"\n-1,-5,"{cell}"\n0,-7,x\n1,-6,x\n'), "out.csv", column="y")
    title, header, first, *_ = csv.reader(io.StringIO(Path("out.csv").read_text()))
    assert (title, header[2], first) == ([f"{written} "], written, ["-1", "-5.0", written])


@reusing_the_folder
@given(
    st.lists(st.floats(allow_infinity=False), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", "."), (",", ",")]),
    st.sampled_from(["", "Run 7\n", "# note\n\n"]),
    st.booleans(),
    st.none() | st.text("ab =+@-,;\"\n'é", max_size=6).map("x{}".format),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_round_trip(read, copy, values, marks, title, has_header, label, encoding, quoting):
    values, (delimiter, decimal), text = [*values, 0.5, -0.25], marks, io.StringIO()
    rows = [["time", "level"]] * has_header
    rows += [[k, "" if np.isnan(v) else repr(v).replace(".", decimal)] for k, v in enumerate(values)]
    rows = [[*row, label] if label else row for row in rows]
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(rows)
    assert_array_equal(copy(save(title + text.getvalue(), encoding), "out.csv", np.nan_to_num).values, values)
    assert_array_equal(read("out.csv").values, np.nan_to_num(values))


@reusing_the_folder
@pytest.mark.filterwarnings("ignore:.*begins a footer")
@given(st.data())
def test_a_long_table_as_people_save_it_gives_its_values_in_their_rows(read, copy, data):
    def one_of(*choices):
        return data.draw(st.sampled_from(choices))

    values = np.random.default_rng(one_of(0, 1)).normal(0, one_of(1, 5000), 400).round(one_of(1, 4))
    values[one_of([], [0, 1], slice(90, 300))] = nan
    (delimiter, decimal), marks = one_of(",.", ";,", ";.", "\t.", "\t,", " ."), one_of("", "", "\u00a0", "'")
    cells = (f"{v:_}".replace(".", decimal).replace("_", marks).replace("nan", "NA") for v in values.tolist())
    times = one_of(range(400), np.datetime64("2024-02-28T23:00") + np.arange(400))
    rows = [["time", one_of("Höhe", "wet\nor dry")], *zip(times, cells, strict=True)]
    rows[200:200] = one_of([], [[]], [["# a pause"]])
    rows = one_of([], [["Run 7"], []], [["Rate", 100], ["Site", "a, b"], []]) + rows
    rows += one_of([], [[], []], [["Total", 7]])
    csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator=one_of("\n", "\r\n")).writerows(
        rows
    )
    save(text.getvalue(), one_of("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    assert_array_equal(copy("in.csv", "out.csv", lambda v: np.nan_to_num(v) + 0.25).values, values)
    assert_array_equal(read("out.csv").values, np.nan_to_num(values) + 0.25)


@reusing_the_folder
@pytest.mark.filterwarnings("ignore::UserWarning")
@given(
    st.lists(st.sampled_from([*'01,;.\t "#-\n\n\n', "NA", "t", "2024-01-01", "12:30", "Total"]), max_size=25)
)
def test_any_text_is_read_or_explained(read, pieces):
    try:
        outcome = str(read(save("".join(pieces))).values.shape)
    except ValueError as error:
        outcome = str(error)
    assert "damaged" not in outcome  # the wording for an exception that nobody expected


def test_a_large_text_is_refused_from_its_size(read):
    with Path("in.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(ValueError, match="too large"):
        read("in.csv")


def test_the_noise_and_the_readings_set_aside_are_told_and_the_printed_options_repeat_it(capsys):
    readings = np.exp(np.linspace(0, 5, 80)) * (1 + 0.02 * np.random.default_rng(0).normal(size=80))
    readings[20] = 500
    np.savetxt("in.txt", readings)
    assert run("in.txt --psf none -o first.txt -q") == 0
    printed = capsys.readouterr()
    assert "relative noise" in printed.err
    assert "counting from 1: 21\n" in printed.err
    assert run(f"in.txt --psf none -o second.txt {printed.out.partition(' with ')[2]}") == 0
    np.testing.assert_array_equal(np.loadtxt("first.txt"), np.loadtxt("second.txt"))
