"""The environment of a swarm's processes, which keeps simulated beliefs away from real robots."""

from collections.abc import Mapping

from bpmf_localization.errors import InputError
from bpmf_localization.share import share_path

DISCOVERY_RANGES = ("LOCALHOST", "SUBNET", "SYSTEM_DEFAULT")
DISCOVERY_HELP = "how far DDS reaches; SUBNET lets simulated beliefs out, also to real robots"

_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_PEERS = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")  # reached whatever the range
_PROFILES = "FASTRTPS_DEFAULT_PROFILES_FILE"
_DDS_CONFIGS = (_PROFILES, "FASTDDS_DEFAULT_PROFILES_FILE", "CYCLONEDDS_URI")  # may list peers
_FOUND_BY_DEFAULT = 24  # Fast DDS looks for 32; the rest are left for viewers and tools


def swarm_environment(
    environment: Mapping[str, str], processes: int, discovery_range: str = ""
) -> dict[str, str]:
    """The variables to add. `discovery_range` is the user's argument, if there is one."""
    variables = _discovery(environment, discovery_range)
    # The matrices are tiny, and idle BLAS threads of many processes would crowd the cores.
    variables["OPENBLAS_NUM_THREADS"] = environment.get("OPENBLAS_NUM_THREADS", "1")
    result = {**environment, **variables}
    if (
        processes > _FOUND_BY_DEFAULT
        and result[_RANGE] == "LOCALHOST"
        and not result.get(_PROFILES)
    ):
        variables[_PROFILES] = str(share_path("config", "many_processes.xml"))
    return variables


def confinement_notice(environment: Mapping[str, str], discovery_range: str, way_out: str) -> str:
    """A line that names the argument `way_out`, if the environment is overruled unasked."""
    overruled = [name for name in _discovery(environment, discovery_range) if environment.get(name)]
    if discovery_range or not overruled:
        return ""
    return f"DDS is kept on this machine, away from real robots; {way_out} lets it out."


def _discovery(environment: Mapping[str, str], argument: str) -> dict[str, str]:
    """The variables that must change for DDS to reach as far as the user asked, and no further."""
    if argument and argument.upper() not in DISCOVERY_RANGES:
        choices = ", ".join(DISCOVERY_RANGES)
        raise InputError(f"discovery_range must be one of {choices}, not {argument!r}")
    found = environment.get(_RANGE, "")
    set_by_sourcing = found == "SUBNET" and "ROS_DISTRO" in environment
    reach = argument.upper() or ("" if set_by_sourcing else found) or "LOCALHOST"

    variables = {} if reach == found else {_RANGE: reach}
    if reach == "LOCALHOST":
        # A DDS config is trusted only if the user has set it up together with that range.
        ways_out = _PEERS if reach == found else (*_PEERS, *_DDS_CONFIGS)
        variables |= {name: "" for name in ways_out if environment.get(name)}
        is_humble = environment.get("ROS_DISTRO") == "humble"  # which knows no discovery range
        if is_humble and environment.get("ROS_LOCALHOST_ONLY") != "1":
            variables["ROS_LOCALHOST_ONLY"] = "1"
    return variables
