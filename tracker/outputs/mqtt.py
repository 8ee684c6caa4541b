"""MQTT. paho's own thread does all the talking, so that no broker can hold up a camera."""

import json
import logging
import re
import threading
import time
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, unquote

from tracker.core.errors import TrackerError, UsageError, hide_passwords
from tracker.core.events import Tally
from tracker.core.step import Step
from tracker.outputs.events import event_row
from tracker.outputs.rows import frame_record

_log = logging.getLogger(__name__)
MOST_WAITING = 10_000
"""Messages that wait for a broker: a few megabytes, and days of a doorway's events."""
_MOST_LIVE_FRAMES = 60
"""The same for a camera's rows, which are soon stale."""
_PATIENCE_S = 5.0
"""At the end, how long a broker may take over the next message before the rest are given up."""
_KEEP_ALIVE_S = 15
"""After one and a half times this, a broker tells its subscribers that a silent tracker is gone."""
_URL = re.compile(
    r"(?is)mqtt(?P<secure>s?)://(?:(?P<user>[^:/]*)(?::(?P<password>.*))?@)?"
    r"(?:\[(?P<v6>[0-9a-f:.]+)\]|(?P<host>[\w.-]+))(?::(?P<port>\d{1,5}))?/(?P<topic>[^#+\0@]+)"
)


@dataclass(frozen=True)
class Address:
    """What an mqtt:// URL says."""

    host: str
    port: int
    topic: str
    secure: bool
    user: str | None
    password: str | None = field(repr=False)

    @classmethod
    def parse(cls, url: str, flag: str) -> "Address":
        """Raises UsageError, which names `flag` and leaves out the password."""
        parts = _URL.fullmatch(url)
        topic = unquote(parts["topic"]).rstrip("/") if parts else ""
        if not (parts and topic) or re.search(r"[#+\0]", topic) or not _is_port(parts["port"]):
            raise UsageError(
                f"{flag} {hide_passwords(url)}: write mqtt://[USER:PASSWORD@]HOST[:PORT]/TOPIC, "
                "with no + or # in the topic."
            )
        user, password = (parts[name] and unquote(parts[name]) for name in ("user", "password"))
        port = int(parts["port"] or (8883 if parts["secure"] else 1883))
        return cls(parts["v6"] or parts["host"], port, topic, bool(parts["secure"]), user, password)

    def __str__(self) -> str:
        return f"the MQTT broker at {self.host}:{self.port}"


class MqttWriter:
    """Publishes each event, or else each frame's rows, at least once. With events go the counts,
    which are retained. So is whether the tracker is there."""

    def __init__(self, address: Address, events: bool, live: bool) -> None:
        try:
            from paho.mqtt.client import Client
            from paho.mqtt.enums import CallbackAPIVersion
        except ImportError:
            raise TrackerError(
                "MQTT needs paho-mqtt. In the project's folder, run: pip install '.[mqtt]'"
            ) from None
        self._address, self._events, self._live = address, events, live
        self._most = _MOST_LIVE_FRAMES if live and not events else MOST_WAITING
        self._status = f"{address.topic}/status"
        self._retained, self._published = {self._status: "online"}, dict[str, str]()
        self._lock, self._tallies = threading.Lock(), tuple[Tally, ...]()
        self._waiting: dict[int, bool] = {}
        """By the id of each message that the broker has yet to take: whether it is news."""
        self._taken: list[int] = []
        self._lost, self._refusal, self._away, self._accepted = 0, "", False, False
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        if address.user is not None:
            client.username_pw_set(address.user, address.password)
        if address.secure:
            client.tls_set()
        client.will_set(self._status, "offline", 1, retain=True)
        client.reconnect_delay_set(1, 4)
        client.max_inflight_messages_set(0)  # With a limit, new messages overtake those that wait.
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_absence
        client.on_disconnect = self._on_absence
        client.on_publish = lambda _, __, number, *___: self._taken.append(number)
        client.connect_async(address.host, address.port, _KEEP_ALIVE_S)
        client.loop_start()

    def write(self, step: Step) -> None:
        """Queue a step's messages. Raises TrackerError if the broker has never let us in."""
        if self._refusal:
            raise TrackerError(self._refusal)
        for record in map(event_row, step.events) if self._events else [frame_record(step)]:
            self._send(json.dumps(record))
        if self._events and step.tallies is not self._tallies:
            self._tallies = step.tallies
            self._retained = {self._status: "online"} | {
                f"{self._address.topic}/{one.kind}s/{_level(one.name)}/{way}": str(count)
                for one in step.tallies
                for way, count in one.totals.items()
            }
        self._retain()

    def close(self) -> None:
        """Send what waits, and say goodbye. Raises TrackerError if any event was not delivered."""
        if self._wait_for_room(0):
            self._retained = self._retained | {self._status: "offline"}
            self._wait_for_room(0)
        self._away = True
        self._client.disconnect()
        # Joining paho's thread could mean waiting for a host that does not answer.
        stopping = threading.Thread(target=self._client.loop_stop, daemon=True)
        stopping.start()
        stopping.join(1)
        what = "events" if self._events else "frames"
        if lost := self._lost + sum(self._waiting.values()):
            message = f"{lost} {what} did not reach {self._address}. Check that it is running."
            if self._refusal or self._events or not self._live:
                raise TrackerError(self._refusal or message)
            _log.warning("%s", message)

    def _send(self, payload: str) -> None:
        if not (self._live or self._away):
            self._wait_for_room(self._most - 1)  # A file can wait.
        if self._backlog() < self._most:
            self._waiting[self._client.publish(self._address.topic, payload, 1).mid] = True
            return
        if not self._lost:
            _log.warning("%d messages wait for %s; newer ones are lost.", self._most, self._address)
        self._lost += 1

    def _retain(self) -> None:
        """Only the newest value of each matters, so none is queued while the broker is away."""
        if self._published != self._retained and self._client.is_connected():
            with self._lock:
                for topic, value in self._retained.items():
                    if self._published.get(topic) != value and self._backlog() < 2 * MOST_WAITING:
                        self._waiting[self._client.publish(topic, value, 1, True).mid] = False
                self._published = self._retained

    def _backlog(self) -> int:
        while self._taken:
            self._waiting.pop(self._taken.pop(), None)
        return len(self._waiting)

    def _wait_for_room(self, most: int) -> bool:
        """Until no more than so many wait. False if the broker stops taking them."""
        since, least = time.monotonic(), self._backlog()
        while not self._refusal and time.monotonic() - since < _PATIENCE_S:
            self._retain()
            if (count := self._backlog()) <= most and (most or self._published == self._retained):
                return True
            since, least = (time.monotonic(), count) if count < least else (since, least)
            time.sleep(0.005)
        self._away = True
        return False

    def _on_connect(self, _: Any, __: Any, ___: Any, reason: Any, *____: Any) -> None:
        if not reason.is_failure:
            if self._away:
                _log.info("Connected to %s.", self._address)
            with self._lock:  # A broker that has restarted may have forgotten them.
                self._published, self._accepted, self._away = {}, True, False
        elif not self._accepted and reason != "Server unavailable":
            self._refusal = (
                f"Refused by {self._address}: {str(reason).lower()}. Check the user and password."
            )

    def _on_absence(self, *_: Any) -> None:
        if not (self._away or self._refusal):
            _log.warning(
                "No connection to %s. Messages wait for it. Check its address%s.",
                self._address,
                " and its certificate" * self._address.secure,
            )
        self._away = True


def _is_port(text: str | None) -> bool:
    return text is None or 0 < int(text) < 65536


def _level(name: str) -> str:
    """A name as one level of a topic, in which / + and # would mean something."""
    return re.sub(r"[/+#%]", lambda found: quote(found[0], ""), name)
