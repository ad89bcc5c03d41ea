"""The sqlite3 files of a ROS 2 bag."""

import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from bpmf_localization.recordings.bag.channel import Channel, Message


class SqliteStorage:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        log = path.with_name(path.name + "-wal")
        if log.is_file() and log.stat().st_size:
            # A recorder that was killed leaves its last messages in this log. Taking them in
            # writes to both files, so it is done on a copy.
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="bpmf-"))
            shutil.copyfile(log, Path(folder, log.name))
            address = shutil.copyfile(path, Path(folder, path.name)).as_uri()
        else:
            address = f"{path.absolute().as_uri()}?mode=ro&immutable=1"
        self._database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
        ask = self._database.execute
        definitions = {}
        if ask("SELECT 1 FROM sqlite_master WHERE name = 'message_definitions'").fetchone():
            known = "FROM message_definitions WHERE encoding IN ('ros2msg', 'ros2idl')"
            definitions = dict(ask(f"SELECT topic_type, encoded_message_definition {known}"))
        counts = dict(ask("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"))
        self.channels = [
            Channel(id, str(topic), str(kind), form, definitions.get(kind, ""), counts.get(id, 0))
            for id, topic, kind, form in ask(
                "SELECT id, name, type, serialization_format FROM topics"
            )
        ]

    def messages(self, ids: Collection[int]) -> Iterator[Message]:
        wanted = f"topic_id IN ({', '.join(str(int(id)) for id in ids)})"
        columns = "timestamp, id, topic_id, data"
        query = f"SELECT {columns} FROM messages WHERE {wanted} ORDER BY timestamp, id"
        return iter(self._database.execute(query))
