"""Tables of ranges, positions and speeds: how their columns are spelled, and reading one."""

from collections.abc import Sequence
from pathlib import Path

from bpmf_localization.files.headers import Vocabulary
from bpmf_localization.files.notes import Notes
from bpmf_localization.files.table import Table, TableOptions
from bpmf_localization.files.table_file import parse_table
from bpmf_localization.files.text import TextFile, read_text_file
from bpmf_localization.recordings.options import InputOptions


def _devices(kinds: str) -> str:
    endings = ("", "id", "name", "address", "addr", "no", "number")
    return " ".join(kind + ending for kind in kinds.split() for ending in endings)


# Each role's spellings, without spaces or punctuation, in ranks from the surest down.
_SPELLINGS = {
    "time": ("", "rostime ttdoa", "headerstamp", "headerstampsec"),
    "nanoseconds": ("headerstampnanosec headerstampnsecs",),
    "from": (
        _devices("from fromnode") + " idfrom",
        _devices("source src initiator origin tag robot mobile agent rover hedge"),
        _devices("sender tx transmitter node device") + " addresshedge nodea ida outerid",
    ),
    "to": (
        _devices("to tonode") + " idto",
        _devices("target dst dest destination responder anchor anker beacon landmark peer"),
        _devices("neighbor neighbour remote receiver rx") + " addressbeacon nodeb idb",
    ),
    "range": (
        "range",
        "distance dist ranges distances measuredrange measureddistance distancefromtag",
        "dis rng d r measurement entfernung abstand distanz distancia",
    ),
    "id": (
        "id",
        _devices("anchor beacon landmark robot tag agent node device"),
        "name label identifier address addr",
    ),
    "x": ("x", "posx xpos positionx xposition px xcoord xcoordinate anchorx east easting"),
    "y": ("y", "posy ypos positiony yposition py ycoord ycoordinate anchory north northing"),
    "z": (
        "z",
        "posz zpos positionz zposition pz zcoord zcoordinate anchorz height",
        "h up alt altitude elevation",
    ),
    "anchor_a": ("anchora", "ida"),
    "anchor_b": ("anchorb", "idb"),
    "difference": ("difference", "tdoa tdoameas"),
    "yaw": ("yaw", "heading theta orientation psi"),
    "v": ("v", "speed velocity vel vx linear linearx linearvelocity forwardvelocity"),
    "omega": ("omega", "w ω wz yawrate turnrate angular angularz angularvelocity"),
}
VOCABULARY = Vocabulary(_SPELLINGS, prefix=r"%?field\.")  # as `rostopic echo -p` writes it


def table_options(options: InputOptions) -> TableOptions:
    return TableOptions(
        VOCABULARY,
        ("id", "from", "to", "anchor_a", "anchor_b"),
        options.decimal_mark,
        options.time_unit,
        options.clock_steps,
    )


def read_table(
    source: Path | TextFile,
    options: InputOptions | None = None,
    notes: Notes | None = None,
    *,
    names: Sequence[str] = (),
) -> Table:
    """Read a table. `names` replace its header, or stand in for one."""
    options, notes = options or InputOptions(), notes or Notes()
    file = source if isinstance(source, TextFile) else read_text_file(source, options.encoding)
    table = parse_table(file, table_options(options), notes, names)
    if any("field" in heading.text for heading in table.headings):  # a dump of `rostopic echo -p`
        table.headings = [h._replace(unit="ns") if h.text == "%time" else h for h in table.headings]
    return table
