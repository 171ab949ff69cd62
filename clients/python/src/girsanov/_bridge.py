"""Runs the command for one request. apps/cli/src/bridge/channel.ts describes what passes between the two."""

import contextlib
import json
import math
import queue
import subprocess
import sys
import tempfile
import threading
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ._errors import GirsanovError, GirsanovWarning, InputError
from ._node import find_node
from ._progress import ProgressLine

MAIN = Path(__file__).with_name("command") / "main.js"
# On Windows, a wait with no end cannot be interrupted.
POLL_SECONDS = 0.1
# In a group of its own, the command hears of an interrupt only from us, even while it is starting.
OWN_GROUP: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}

Event = dict[str, Any]


@dataclass
class Reply:
    last: Event | None = None
    arrays: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    interrupted: bool = False


def _converse(child: subprocess.Popen[bytes], line: bytes, news: queue.Queue[Event], reply: Reply) -> None:
    """Has a thread of its own, where no interrupt can cut a message in two."""
    assert child.stdin is not None
    assert child.stdout is not None
    # If the command dies, it leaves no last event, and that is reported.
    with contextlib.suppress(OSError, ValueError):
        child.stdin.write(line)
        child.stdin.flush()
        for text in child.stdout:
            event = json.loads(text)
            if event["event"] == "array":
                doubles = np.frombuffer(child.stdout.read(8 * math.prod(event["shape"])), np.float64)
                reply.arrays[event["name"]] = doubles.reshape(event["shape"]).copy()
            elif event["event"] in ("answer", "refusal", "failure"):
                reply.last = event
            else:
                news.put(event)
    news.put({"event": "end"})


def _follow(reader: threading.Thread, news: queue.Queue[Event], line: ProgressLine) -> None:
    while reader.is_alive() or not news.empty():
        with contextlib.suppress(queue.Empty):
            event = news.get(timeout=POLL_SECONDS)
            if event["event"] == "end":
                return
            if event["event"] == "notice":
                warnings.warn(event["message"], GirsanovWarning, stacklevel=5)
            elif event["event"] == "row":
                line.label = f"{event['done']} of {event['count']} done  "
            else:
                line.show(event["text"])


def _hang_up(child: subprocess.Popen[bytes]) -> None:
    assert child.stdin is not None
    with contextlib.suppress(OSError):  # It may have ended without reading.
        child.stdin.close()


def _run(request: Event, progress: bool | None, errors: IO[bytes]) -> Reply:
    reply, news = Reply(), queue.Queue[Event]()
    command, pipe = [find_node(), str(MAIN), "bridge"], subprocess.PIPE
    text = f"{json.dumps(request)}\n".encode()
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors, **OWN_GROUP) as child:
        reader = threading.Thread(target=_converse, args=(child, text, news, reply), daemon=True)
        line = ProgressLine(progress)
        try:
            reader.start()
            try:
                _follow(reader, news, line)
            except KeyboardInterrupt:
                reply.interrupted = True
                _hang_up(child)
                _follow(reader, news, line)
        finally:
            line.clear()
            child.kill()
            _hang_up(child)
    return reply


def ask(request: Event, progress: bool | None) -> tuple[Event, dict[str, NDArray[np.float64]]]:
    """The answer and its arrays. An interrupt stops the run, which still answers. A second one ends it at once."""
    with tempfile.TemporaryFile() as errors:
        reply = _run(request, progress, errors)
        errors.seek(0)
        said = errors.read().decode(errors="replace").strip()
    last = reply.last or {"event": "failure", "message": f"The command ended with no answer. {said[-2000:]}"}
    if last["event"] == "answer":
        return last, reply.arrays
    if reply.interrupted:
        raise KeyboardInterrupt
    if last["event"] == "failure":
        raise GirsanovError(last["message"])
    file = request["options"].get("file") if "line" in last else None
    raise InputError(last["reason"], last.get("cure"), last.get("key"), last.get("line"), last.get("column"), file)
