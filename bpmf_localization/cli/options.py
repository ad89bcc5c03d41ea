"""Flags from declared parameters, and settings from flags and a YAML file."""

import argparse
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeVar

from bpmf_localization.errors import InputError, refusal
from bpmf_localization.parameters import Declaration, Settings, Sweep, names_code, refuse_unknown

S = TypeVar("S", bound=Settings)


def add_settings(
    parser: argparse.ArgumentParser,
    defaults: Settings,
    title: str = "parameters",
    *,
    only: Collection[str] | None = None,
    without: Collection[str] = (),
) -> None:
    """Add a flag for each declared parameter, and --config with the first call."""
    known = parser.get_default("known_parameters")
    if known is None:
        known = []
        parser.set_defaults(known_parameters=known)
        parser.add_argument(
            "--config", type=Path, metavar="YAML", help="parameters from a file; flags override it"
        )
    group = parser.add_argument_group(title)
    for declared in defaults.declarations():
        known.append(declared.name)
        if (only is None or declared.name in only) and declared.name not in without:
            flag = "--" + declared.name.replace("_", "-")
            group.add_argument(flag, **_flag_options(declared, getattr(defaults, declared.name)))


def stored_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """What the --config file holds, less what only a robot's nodes can use."""
    if not arguments.config:
        return {}
    from bpmf_localization.files.parameter_file import read_parameter_file
    from bpmf_localization.ros.adapter.settings import AdapterSettings
    from bpmf_localization.ros.node.settings import NodeSettings

    live = {d.name for kind in (NodeSettings, AdapterSettings) for d in kind.declarations()}
    unused = live - set(arguments.known_parameters)
    stored = read_parameter_file(arguments.config, node="bpmf_node")
    if names_code(stored.get("estimator")):  # which only the command line may load
        unused.add("estimator")
        flags = [vars(arguments)[name] for name in ("estimator", "estimators") if name in arguments]
        if flags and not any(flags):
            raise InputError(
                f"{arguments.config}: its estimator {stored['estimator']!r} is code, which a file "
                "cannot load; name it on the command line"
            )
    return {name: value for name, value in stored.items() if name not in unused}


def read_settings(arguments: argparse.Namespace, defaults: S) -> S:
    """The defaults, overridden by the --config file, overridden by flags."""
    names = defaults.as_dict()
    if stored := stored_settings(arguments):
        try:
            refuse_unknown(stored, arguments.known_parameters)
            defaults = defaults.updated(**{n: v for n, v in stored.items() if n in names})
        except InputError as error:
            raise InputError(f"{arguments.config}: {error}") from None
    flags = {name: getattr(arguments, name, None) for name in names}
    return defaults.updated(**{name: value for name, value in flags.items() if value is not None})


def add_sweep(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sweep", metavar="NAME=A,B,…", help="run at each of these values of one parameter"
    )


def read_sweep(arguments: argparse.Namespace, declarations: list[Declaration]) -> Sweep | None:
    """Of one of these parameters that is no list."""
    if arguments.sweep is None:
        return None
    name, _, texts = arguments.sweep.partition("=")
    if not texts.strip(", "):
        raise refusal("--sweep", "like range_sigma=0.1,0.2", arguments.sweep)
    known = {d.name: d for d in declarations if not isinstance(d.default, tuple)}
    name = name.strip().replace("-", "_")
    if name not in known:
        raise InputError(f"--sweep cannot vary {name!r}, only one of {', '.join(known)}")
    words = filter(None, map(str.strip, texts.split(",")))
    values = [known[name].checked({"true": True, "false": False}.get(w.lower(), w)) for w in words]
    return Sweep(name, list(dict.fromkeys(values)))


def _flag_options(declared: Declaration, default: Any) -> dict[str, Any]:
    notes = [declared.unit] if declared.unit else []
    if default not in ("", ()):
        notes.append(f"default {default:g}" if isinstance(default, float) else f"default {default}")
    text = declared.help + (f" ({', '.join(notes)})" if notes else "")
    options: dict[str, Any] = {"help": text.replace("%", "%%"), "default": None}
    if isinstance(default, bool):
        options["action"] = argparse.BooleanOptionalAction
    elif isinstance(default, tuple):
        options.update(nargs=len(declared.items), metavar=tuple(map(str.upper, declared.items)))
    elif declared.choices:
        options["metavar"] = "{" + ",".join(declared.choices) + "}"
    else:
        options["metavar"] = {int: "N", float: "X"}.get(type(default))
    return options
