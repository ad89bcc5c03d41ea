"""ROS parameters from declared ones."""

from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import listed
from bpmf_localization.parameters import Declaration, Settings, refuse_unknown

S = TypeVar("S", bound=Settings)


def given_parameters(node: Node) -> dict[str, Any]:
    """What the command line, parameter files and the constructor set for this node."""
    # rclpy has no public way to see a value before its type is fixed.
    return {name: parameter.value for name, parameter in node._parameter_overrides.items()}


def declare_settings(
    node: Node, defaults: S, *, without: Iterable[str] = (), changeable: Collection[str] = ()
) -> S:
    """Declare each field as a ROS parameter, and return the values, checked."""
    given, left_out = given_parameters(node), set(without)
    declarations = [d for d in defaults.declarations() if d.name not in left_out]
    settings = defaults.updated(
        **{d.name: _as_meant(d, given[d.name]) for d in declarations if d.name in given}
    )
    values = settings.as_dict()
    for declared in declarations:
        value = None if values[declared.name] == [] else values[declared.name]
        descriptor = _describe(declared, read_only=declared.name not in changeable)
        node.declare_parameter(declared.name, value, descriptor, ignore_override=True)
    return settings


def on_change(node: Node, names: Collection[str], apply: Callable[[dict[str, Any]], None]) -> None:
    """Have `apply` take new values of these parameters, or refuse them with an InputError."""

    def with_float_for_integer(new: Parameter) -> Parameter:
        wants_float = new.name in names and isinstance(node.get_parameter(new.name).value, float)
        is_integer = new.type_ == Parameter.Type.INTEGER
        return Parameter(new.name, value=float(new.value)) if wants_float and is_integer else new

    def try_to_apply(parameters: list[Parameter]) -> SetParametersResult:
        try:
            if changes := {new.name: new.value for new in parameters if new.name in names}:
                apply(changes)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    if hasattr(node, "add_pre_set_parameters_callback"):  # not on Humble
        node.add_pre_set_parameters_callback(lambda new: list(map(with_float_for_integer, new)))
    node.add_on_set_parameters_callback(try_to_apply)


def refuse_undeclared(node: Node, also_known: Iterable[str] = ()) -> None:
    """Raise for a parameter that was given but never declared, which ROS would ignore in silence.

    `also_known` names those of other nodes that read the same file.
    """
    given = [name for name in given_parameters(node) if not name.startswith("qos_overrides.")]
    known = [*node.get_parameters_by_prefix(""), *also_known]
    if len(unknown := [name for name in given if name not in known]) > 2:  # hardly misspellings
        raise InputError(
            f"unknown parameters {listed(unknown)}: if they are another node's, "
            "key them by that node's name instead of /**"
        )
    refuse_unknown(given, known)


def as_overrides(**values: Any) -> list[Parameter]:
    """Plain values as the `parameter_overrides` of a node made in this process."""
    return [Parameter(name, value=value) for name, value in values.items() if value not in ([], ())]


def _as_meant(declared: Declaration, value: Any) -> Any:
    """`ros2 param dump` writes an empty list as null, which rcl reads as a word."""
    return () if isinstance(declared.default, tuple) and value == "null" else value


def _describe(declared: Declaration, read_only: bool) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=declared.help + (f" ({declared.unit})" if declared.unit else ""),
        additional_constraints=" | ".join(declared.choices),
        read_only=read_only,
    )
    if isinstance(declared.default, tuple):
        descriptor.dynamic_typing = True  # ROS has no empty list of floats, so it may be unset
        descriptor.additional_constraints = f"[{', '.join(declared.items)}]"
    elif declared.bounds and isinstance(declared.default, int):
        low, high = map(int, declared.bounds)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
    elif declared.bounds:
        least, most = map(float, declared.bounds)
        descriptor.floating_point_range = [FloatingPointRange(from_value=least, to_value=most)]
    return descriptor
