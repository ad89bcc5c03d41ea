"""YAML as people save it, with errors in one line."""

import re
from collections.abc import Hashable
from itertools import chain
from typing import Any

import yaml

from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import quoted
from bpmf_localization.files.text import MAX_YAML_BYTES, TextFile


class Scalar(str):
    """A value as it was written, which knows its line."""

    line = 0


class _TypedLoader(yaml.SafeLoader):
    """Refuses a repeated key, where PyYAML would silently keep the last."""

    def compose_document(self) -> Any:
        root = super().compose_document()
        if root and _expanded_size(root, {}) > MAX_YAML_BYTES:  # aliases of aliases multiply
            raise yaml.MarkedYAMLError(problem="too many aliases", problem_mark=root.start_mark)
        return root

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        seen: set[Hashable] = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"{quoted(key.value)} appears twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return node

    def construct_tuple(self, node: yaml.SequenceNode) -> list[Any]:
        """ros2 launch tags each list among a node's parameters as a tuple."""
        return self.construct_sequence(node)


_TypedLoader.add_constructor("tag:yaml.org,2002:python/tuple", _TypedLoader.construct_tuple)


class _TextLoader(_TypedLoader):
    """Leaves every value as text, where YAML would make 8 of the id 010 and False of NO."""

    def construct_text(self, node: yaml.ScalarNode) -> Scalar:
        scalar = Scalar("" if node.tag.endswith(":null") else self.construct_scalar(node))
        scalar.line = node.start_mark.line + 1
        return scalar


for _tag in ("str", "int", "float", "bool", "null", "timestamp", "value"):
    _TextLoader.add_constructor(f"tag:yaml.org,2002:{_tag}", _TextLoader.construct_text)


def _expanded_size(node: yaml.Node, sizes: dict[int, int]) -> int:
    """How many values it has once each alias is written out. A loop counts once."""
    if id(node) not in sizes:
        sizes[id(node)] = 1
        if not isinstance(node, yaml.ScalarNode):
            children = chain(*node.value) if isinstance(node, yaml.MappingNode) else node.value
            sizes[id(node)] += sum(_expanded_size(child, sizes) for child in children)
    return sizes[id(node)]


def parse_yaml(file: TextFile, *, as_text: bool = False) -> Any:
    """The document; with `as_text`, every value in it is a Scalar."""
    if len(file.text) > MAX_YAML_BYTES:
        raise InputError(
            f"{file.path}: larger than the limit of {MAX_YAML_BYTES / 1e6:g} MB for YAML"
        )
    text = re.sub("(?m)^```.*$", "", file.text).replace("\xa0", " ")  # as pasted from a web page
    try:
        return yaml.load(text, _TextLoader if as_text else _TypedLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = str(error.problem)
        cause = "a tab, where YAML needs spaces" if "'\\t'" in problem else problem
        raise InputError(f"{file.path}{line}: not valid YAML: {cause}") from None
    except (yaml.YAMLError, ValueError, TypeError, LookupError, AttributeError, RecursionError):
        # PyYAML lets these through from a tagged value that it cannot build.
        raise InputError(f"{file.path}: not valid YAML") from None
