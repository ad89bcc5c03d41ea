import numpy as np
import pytest

from bpmf_localization import InputError, load


@pytest.fixture
def read(save):
    """Two anchors' ranges at each of these times, as they were written."""

    def read_log(times, heading="time", **options):
        rows = (f"{time},r1,{anchor},3.5\n" for time in times for anchor in "ab")
        return load(save(f"{heading},from,to,range\n" + "".join(rows)), **options)

    return read_log


def gaps(recording):
    return np.diff(np.unique(recording.ranges.time))


@pytest.mark.parametrize(
    ("heading", "period", "lowest", "step"),
    [
        ("time_us", 2**32, 0, 200_000),
        ("time_us", 2**32, -(2**31), 200_000),
        ("millis", 2**16, 0, 200),
    ],
)
def test_a_counter_that_wraps_is_unwrapped(read, heading, period, lowest, step):
    recording = read(step * np.arange(-100, 800) % period + lowest, heading)
    assert gaps(recording) == pytest.approx(0.2)
    (warning,) = recording.warnings
    assert "line 202: the clock wraps" in warning


@pytest.mark.parametrize("resumes_at", [0, 15, -500])
def test_a_clock_that_restarts_or_is_set_back_is_refused_at_its_line(read, resumes_at):
    times = np.append(np.arange(100), np.arange(100) + 5 * resumes_at) / 5
    with pytest.raises(InputError, match="line 202: the time steps back"):
        read(times)
    assert gaps(read(times, clock_steps="join")) == pytest.approx(0.2)
    assert sorted(times) == read(times, clock_steps="sort").ranges.time[::2].tolist()


@pytest.mark.parametrize("stray", [1.0, 9000.0])
def test_one_stray_time_is_named_and_costs_nothing(read, stray):
    times = np.arange(100) / 5
    times[50] = stray
    (warning,) = read(times).warnings
    assert "out of order" in warning


def test_rows_by_robot_or_newest_first_are_no_fault(read, save):
    blocks = (f"{t},{id},a,3.5\n" for id in ("r1", "r2") for t in range(50))
    assert not load(save("time,from,to,range\n" + "".join(blocks))).warnings
    assert not read(range(50, 0, -1)).warnings


def test_a_serial_log_and_the_odometry_are_checked_too(save):
    times = [*range(30), *range(10, 30)]
    log = "".join(f"10:00:{t:02}.5 -> from: A81\t Range: 4.75 m\n" for t in times)
    with pytest.raises(InputError, match="line 31: the time steps back"):
        load(save(log, "serial.log"))
    save("time,from,to,range\n0,r1,a,3\n", "run/ranges.csv")
    odometry = save(
        "time,id,v,omega\n" + "".join(f"{t},r1,1,0\n" for t in times), "run/odometry.csv"
    )
    with pytest.raises(InputError, match=r"odometry\.csv, line 32"):
        load(odometry.parent)


@pytest.mark.parametrize(
    "form",
    ["14{:02}{:02}{:03}", "09{:02}{:02}{:03}", "9{:02}{:02}.{:03}", "2026030414{:02}{:02}.{:03}"],
)
def test_packed_clock_times_have_no_gap_at_a_new_minute(read, form):
    times = [form.format(ms // 60_000, ms // 1000 % 60, ms % 1000) for ms in range(0, 130_000, 250)]
    assert gaps(read(times)) == pytest.approx(0.25)


def test_a_count_is_not_taken_for_a_packed_time_unless_the_user_says_so(read):
    counts = range(140_501_000, 140_530_000, 250)
    assert read(counts, "time_ms").ranges.time[0] == 140_501
    assert read(counts, time_unit="clock").ranges.time[0] == 14 * 3600 + 5 * 60 + 1


@pytest.mark.parametrize(
    "form",
    [
        "4 Mar 2026 10:15:0{}",
        "04-MAR-2026 10:15:0{}.000",
        '"March 4, 2026 10:15:0{} AM"',
        "Wed Mar  4 10:15:0{} 2026",
        '"Wed, 04 Mar 2026 10:15:0{} GMT"',
        "04/Mar/2026:11:15:0{} +0100",
    ],
)
def test_month_names(read, form):
    assert read(map(form.format, range(2))).ranges.time[-1] == 1_772_619_301


@pytest.mark.parametrize("seconds", [20, 55, 150])
@pytest.mark.parametrize("order", [1, -1])
def test_a_wrap_is_undone_in_rows_that_are_grouped_or_newest_first(save, seconds, order):
    times = (60_000 + np.arange(0, 1000 * seconds, 500)[::order]) % 2**16
    rows = "".join(f"{time},{id},a,3.5\n" for id in ("r1", "r2") for time in times)
    ranges = load(save(f"millis,from,to,range\n{rows}")).ranges
    assert np.diff(ranges.time[ranges.from_id == "r1"]) == pytest.approx(0.5)
    assert ranges.time[::2].tolist() == ranges.time[1::2].tolist()


def test_join_does_not_move_a_clock_that_is_sound(save):
    rows = "".join(f"{t % 30},r1,a,3\n{t},r2,a,3\n" for t in range(60))
    with pytest.raises(InputError, match="join needs all rows in one order"):
        load(save(f"time,from,to,range\n{rows}"), clock_steps="join")
