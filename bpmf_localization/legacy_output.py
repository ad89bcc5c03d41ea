"""Recognizing the output of the first release, which kept no manifest.

A name or a header proves nothing, since users write such files too. A file counts as that release's
only if all of it has the exact form written then, and it is as old as the rest of its run.
These forms are history: they do not follow today's writers.
"""

import html
import re
from collections.abc import Iterable
from pathlib import Path

_NUMBER = r"(-?\d+\.(0|\d*[1-9])|-?\d(\.\d+)?e[+-]\d+|nan|-?inf|)"  # as repr() writes a float
_ID = r'([^,"]+|"([^"]|"")+")'
_METHOD = r"[a-z]+,[a-z_]+,\d+,\d+"
# The header of each table, and the form of its rows.
_TABLES = {
    "anchors.csv": ("id,x,y,z", f"{_ID}(,{_NUMBER}){{3}}"),
    "ranges.csv": ("time,from,to,range", f"{_NUMBER},{_ID},{_ID},{_NUMBER}"),
    "odometry.csv": ("time,id,v,omega", f"{_NUMBER},{_ID}(,{_NUMBER}){{2}}"),
    "heights.csv": ("time,id,z", f"{_NUMBER},{_ID},{_NUMBER}"),
    "truth.csv": ("time,id,x,y,yaw", f"{_NUMBER},{_ID}(,{_NUMBER}){{3}}"),
    "estimates.csv": (
        "time,id,x,y,var_x,cov_xy,var_y(,yaw,var_yaw)?(,range_(offset|scale|sigma))*",
        f"{_NUMBER},{_ID}(,{_NUMBER}){{5,10}}",
    ),
    "links.csv": (
        "robot,other,ranges,median_residual,spread,misfit_share,suspect",
        rf"{_ID},{_ID},\d+(,{_NUMBER}){{3}},[01]",
    ),
    "outage.csv": (
        "estimator,motion_model,iterations,step,threshold,outage",
        rf"{_METHOD},\d\.\d,\d\.\d{{5}}",
    ),
    "summary.csv": (
        "estimator,motion_model,iterations,step,rmse,coverage95,median,outage_2m,"
        "outage_2m_standard_error,reals_per_broadcast,seconds_per_trial",
        rf"{_METHOD}(,[-+.\w]*){{7}}",
    ),
}
_RECORDING = ("anchors.csv", "ranges.csv", "odometry.csv", "heights.csv", "truth.csv")
_TUM = (
    "# timestamp x y z qx qy qz qw",
    r"((-?\d+\.\d{6}|nan) ){3}(0\.000000 ){3}-?\d\.\d{6} -?\d\.\d{6}",
)
_SETTING = r"\w+: [^#]+|  [^#]+"  # or the rest of a long one
_REPORT = re.compile(
    r'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">.{100,300}'
    r"<title>(?P<title>[^<]*): localization report</title><style>(?s:.*)</body></html>\n"
)
_SWARM_PICTURE_SIZE = (1320).to_bytes(4, "big") + (720).to_bytes(4, "big")

_LONGEST_WRITE = 120.0  # s, for one file
_CLOCK_SLACK = 2.0  # s: the coarsest file times, or a copy that was made in another order


def legacy_files(folder: Path) -> set[str]:
    """The files in `folder` that the first release wrote and that show no change since."""
    found = _results(folder) | _simulation(folder) | _study(folder) | _trajectories(folder)
    # `bpmf swarm` without --out left this picture alone, so only its size can vouch for it.
    if (
        _is_plot(folder / "swarm.png")
        and _start(folder / "swarm.png")[16:24] == _SWARM_PICTURE_SIZE
    ):
        found.add("swarm.png")
    return found


def maybe_converted(folder: Path) -> list[str]:
    """Tables in the form that `convert` wrote, which a user's own program could write as well."""
    return _tables(folder, _RECORDING) if (folder / "ranges.csv").exists() else []


def _results(folder: Path) -> set[str]:
    file = folder / "report.html"
    report = _REPORT.fullmatch(file.read_text("utf-8", "replace")) if file.is_file() else None
    if not report:
        return set()
    recording = _RECORDING if report["title"] == "simulated swarm" else ()
    names = _tables(folder, ("estimates.csv", "links.csv", *recording))
    if _is_plot(folder / "map.png"):
        names.append("map.png")
    if _settings_match(folder / "parameters.yaml", html.unescape(report[0])):
        names.append("parameters.yaml")
    return _one_run(folder, names, last="report.html", lag=_LONGEST_WRITE)


def _settings_match(file: Path, report: str) -> bool:
    """Whether a run's parameters.yaml still has the values that its report shows."""
    if not _has_form(file, r"# Give this file to --config to repeat the run\.", _SETTING):
        return False
    shown = dict(re.findall(r"<dt>(\w+)</dt><dd>([^ <]*)", report))
    for name, value in re.findall(r"(?m)^(\w+): (\w[-+.\w]*)$", file.read_text("utf-8", "replace")):
        rounded = f"{float(value):.10g}" if re.fullmatch(r"\d+\.\d+(e[-+]\d+)?", value) else value
        if shown.get(name, rounded) != rounded:
            return False
    return True


def _simulation(folder: Path) -> set[str]:
    second_line = (
        "# Give this file to `bpmf localize --config`, whose own defaults suit real robots."
    )
    lines = f"{re.escape(second_line)}|{_SETTING}"
    if not _has_form(folder / "parameters.yaml", "# Simulated with robots .*", lines):
        return set()
    return _one_run(folder, _tables(folder, _RECORDING), last="parameters.yaml")


def _study(folder: Path) -> set[str]:
    names = _tables(folder, ("outage.csv", "summary.csv"))
    if not names:
        return set()
    names += [name for name in ("outage.png", "outage.svg") if _is_plot(folder / name)]
    if _has_form(folder / "parameters.yaml", r"trials: \d+", _SETTING):
        return _one_run(folder, names, last="parameters.yaml")
    return _one_run(folder, names[:-1], last=names[-1], lag=_LONGEST_WRITE)


def _trajectories(folder: Path) -> set[str]:
    """TUM files that come as an estimate with its truth, or that belong to a robot of the run."""
    files = [file for file in folder.glob("tum/*.tum") if _has_form(file, *_TUM)]
    ids = [file.name.rsplit(".", 2)[0] for file in files]
    robots = set()
    if files and _tables(folder, ["estimates.csv"]):
        with (folder / "estimates.csv").open(encoding="utf-8") as rows:
            robots = {row.split(",", 2)[1] for row in rows}
    files = [
        file for file, id in zip(files, ids, strict=True) if id in robots or ids.count(id) == 2
    ]
    begun = min(map(_written, files), default=0.0)
    return {f"tum/{file.name}" for file in files if _written(file) <= begun + _LONGEST_WRITE}


def _one_run(folder: Path, names: list[str], last: str, lag: float = _CLOCK_SLACK) -> set[str]:
    """`last`, if it followed one of `names` within `lag` s, and those that came just before it."""
    ages = {name: _written(folder / last) - _written(folder / name) for name in names}
    ages = {
        n: age for n, age in ages.items() if -_CLOCK_SLACK <= age <= _LONGEST_WRITE * len(names)
    }
    return {last, *ages} if ages and min(ages.values()) <= lag else set()


def _tables(folder: Path, names: Iterable[str]) -> list[str]:
    return [name for name in names if _has_form(folder / name, *_TABLES[name])]


def _has_form(file: Path, first_line: str, other_lines: str) -> bool:
    if not file.is_file():
        return False
    with file.open(encoding="utf-8", errors="replace", newline="\n") as lines:
        if not re.fullmatch(f"({first_line})\n", lines.readline(1000)):
            return False
        return all(map(re.compile(f"({other_lines})\n").fullmatch, lines))


def _is_plot(file: Path) -> bool:
    return file.is_file() and b"https://matplotlib.org/" in _start(file)


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(1000)


def _written(file: Path) -> float:
    return file.stat().st_mtime
