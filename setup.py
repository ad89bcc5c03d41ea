"""Lets pip build the ROS package, by running the same CMakeLists.txt as colcon.

ROS 2 itself comes as wheels, unless an installation of it is sourced. With BPMF_WITHOUT_ROS=1,
and where there are no such wheels, only the offline tools are installed and nothing is compiled.
"""

import os
import shutil
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent
sys.path.insert(0, str(ROOT / "tools"))
from ament_build import PYTHON_DIR, build_package  # noqa: E402

PACKAGE = "bpmf_localization"
SHARED_FOLDERS = ["config", "launch", "rviz"]

WITH_ROS = sys.platform == "linux" and os.environ.get("BPMF_WITHOUT_ROS") != "1"
WITH_ROS_WHEELS = WITH_ROS and "ROS_DISTRO" not in os.environ


def ros_wheels(names: str) -> list[str]:
    return [f"ros-jazzy-{name}" for name in names.split()] if WITH_ROS_WHEELS else []


RUN_REQUIREMENTS = [
    *["matplotlib>=3.5", "numpy>=1.21", "pyyaml>=5.4", "rosbags>=0.11", "scipy>=1.8", "tqdm>=4.57"],
    *["backports.zstd; python_version < '3.14'", "jinja2>=3.0", "lz4", "openpyxl>=3.0"],
    *["pillow>=9.0", "pyserial>=3.5"],
    *ros_wheels(
        "rclpy[fastrtps] diagnostic-msgs geometry-msgs nav-msgs rosgraph-msgs sensor-msgs std-msgs "
        "std-srvs visualization-msgs"
    ),
]
BUILD_REQUIREMENTS = [
    *(["catkin-pkg", "cmake<4", "setuptools>=77"] if WITH_ROS_WHEELS else []),
    *ros_wheels(
        "rclpy[fastrtps] geometry-msgs std-msgs ament-cmake ament-cmake-gmock ament-cmake-gtest "
        "ament-cmake-include-directories ament-cmake-pytest ament-cmake-ros ament-package "
        "python-cmake-module rosidl-core-generators rosidl-default-generators"
    ),
]
TEST_REQUIREMENTS = [
    *["evo", "hypothesis", "pytest", "pytest-xdist"],
    *["mypy", "ruff", "types-pyserial", "types-PyYAML", "types-tqdm"],
]

# The ROS wheels put a virtual environment's lib/ on the library path. A sourced ROS does not.
LOAD_LIBRARIES = f"""
import ctypes, pathlib, sys
for _library in pathlib.Path(sys.prefix, "lib").glob("lib{PACKAGE}__*.so"):
    ctypes.CDLL(str(_library))
"""


def files_under(folder: Path, pattern: str = "**/*") -> list[Path]:
    found = sorted(folder.glob(pattern))
    return [path for path in found if path.is_file() and "__pycache__" not in path.parts]


def install(files: list[Path], origin: Path, destination: Path) -> None:
    for file in files:
        target = destination / file.relative_to(origin)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.unlink(missing_ok=True)  # overwriting a library would crash whoever has it loaded
        shutil.copy(file, target)


class BuildRosPackage(build_ext):
    """Generates the messages, and packs what CMake installs beside the Python sources."""

    def run(self) -> None:
        prefix = Path(self.build_temp) / "prefix"
        shutil.rmtree(prefix, ignore_errors=True)
        build_package(ROOT, prefix)

        built = prefix / PYTHON_DIR / PACKAGE
        if not WITH_ROS_WHEELS:
            with (built / "msg" / "__init__.py").open("a") as messages:
                messages.write(LOAD_LIBRARIES)
        package = (ROOT if self.editable_mode else Path(self.build_lib)) / PACKAGE
        for pattern in ("**/*.so", "msg/*.py", "ros/_fallback/**/*.py"):
            install(files_under(built, pattern), built, package)

        data = files_under(prefix / "lib") + files_under(prefix / "share")
        if self.editable_mode:  # which ignores data files
            install(data, prefix, Path(sys.prefix))
        else:
            self.distribution.data_files = [
                (str(file.parent.relative_to(prefix)), [str(file)]) for file in data
            ]


setup(
    setup_requires=BUILD_REQUIREMENTS,
    install_requires=RUN_REQUIREMENTS,
    # The tests generate messages of the shapes that ranging drivers publish.
    extras_require={"dev": TEST_REQUIREMENTS + BUILD_REQUIREMENTS, "benchmarks": ["gtsam>=4.3"]},
    ext_modules=[Extension(f"{PACKAGE}.msg", sources=[])] if WITH_ROS else [],
    cmdclass={"build_ext": BuildRosPackage},
    data_files=[
        (f"share/{PACKAGE}/{file.parent}", [str(file)])
        for folder in SHARED_FOLDERS
        for file in files_under(Path(folder))
    ],
)
