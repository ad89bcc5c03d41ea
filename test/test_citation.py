from pathlib import Path
from xml.etree import ElementTree

import yaml

from bpmf_localization import __version__

ROOT = Path(__file__).parents[1]


def test_the_citation_and_the_ros_package_have_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == __version__
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == __version__
