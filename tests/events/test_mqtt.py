"""Against a real Mosquitto on loopback."""

import getpass
import json
import os
import shutil
import socket
import subprocess
from contextlib import suppress
from dataclasses import replace

import pytest
from helpers import spawn, still_life, until
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tracker import Event, Step, TrackerError
from tracker.outputs import mqtt

MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="needs mosquitto")
PASSWORD = "s3c/r@t:x"


class Broker:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url, self.config = (
            f"mqtt://me:{PASSWORD}@127.0.0.1:{self.port}/door",
            folder / "m.conf",
        )
        subprocess.run(
            ["mosquitto_passwd", "-c", "-b", folder / "users", "me", PASSWORD], check=True
        )
        self.config.write_text(
            f"listener {self.port} 127.0.0.1\nuser {getpass.getuser()}\nallow_anonymous false\n"
            f"password_file {folder}/users\npersistence true\npersistence_location {folder}/\n"
        )
        self.clients = []
        self.start()

    def start(self):
        self.process = subprocess.Popen([MOSQUITTO, "-c", self.config], stderr=subprocess.DEVNULL)
        until(self.answers)

    def answers(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def listen(self):
        """Gives the list that messages are added to. The session outlasts a restart."""
        heard, subscribed = [], []
        client = Client(CallbackAPIVersion.VERSION2, f"ear{len(self.clients)}", clean_session=False)
        client.username_pw_set("me", PASSWORD)
        client.reconnect_delay_set(0.2, 0.2)
        client.on_message = lambda *given: heard.append((given[2].topic, given[2].payload.decode()))
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect("127.0.0.1", self.port)
        client.subscribe("door/#", 1)
        client.loop_start()
        self.clients.append(client)
        until(lambda: subscribed)
        return heard


@pytest.fixture
def broker(tmp_path):
    yield (running := Broker(tmp_path))
    for client in running.clients:
        client.disconnect()
    running.stop()


def happening(number):
    event = Event(frame=number, time=number, id=1, event="appear", x=0, y=0, speed=0)
    return Step(frame=number, time=number, targets=(), events=(event,))


def frames_in(heard):
    return [json.loads(text)["frame"] for topic, text in heard if topic == "door"]


def test_events_arrive_and_counts_are_retained_with_names_as_one_level(cli, clip, broker):
    heard = broker.listen()
    flags = ("--line", "a/b#=100,240,100,0", "--zone", "mat=120,90,220,160", "--events", broker.url)
    assert PASSWORD not in cli("run", "--source", clip, "--colour", "green", *flags).err
    until(lambda: ("door/status", "offline") in heard)
    kinds = [json.loads(text)["event"] for topic, text in heard if topic == "door"]
    assert kinds == ["appear", "cross", "enter", "exit", "leave"]
    late = broker.listen()
    until(lambda: len(late) == 5)
    assert dict(late) == {
        "door/status": "offline",
        "door/lines/a%2Fb%23/forward": "1",
        "door/lines/a%2Fb%23/backward": "0",
        "door/zones/mat/occupancy": "0",
        "door/zones/mat/entered": "1",
    }


def test_rows_go_a_frame_at_a_time(cli, clip, broker):
    heard = broker.listen()
    cli("run", "--source", clip, "--colour", "green", "--out", broker.url)
    until(lambda: ("door/status", "offline") in heard)
    assert frames_in(heard) == [*range(30)]


def test_a_wrong_password_is_said_and_not_shown(cli, clip, broker):
    url = broker.url.replace(PASSWORD, "wr0ng")
    error = cli("run", "--source", clip, "--colour", "green", "--events", url, code=1).err
    assert "Check the user and password" in error and "wr0ng" not in error


def test_a_restart_loses_no_event(broker):
    heard, writer = broker.listen(), mqtt.MqttWriter(mqtt.Address.parse(broker.url, ""), True, True)
    writer.write(happening(0))
    until(lambda: frames_in(heard))
    broker.stop()
    for number in range(1, 50):
        writer.write(happening(number))
    broker.start()
    writer.write(happening(50))
    writer.close()
    until(lambda: len({*frames_in(heard)}) == 51)
    assert [*dict.fromkeys(frames_in(heard))] == [*range(51)]


def test_a_broker_that_never_answers_fills_a_bounded_queue_and_the_loss_is_said(
    monkeypatch, caplog
):
    monkeypatch.setattr(mqtt, "MOST_WAITING", 10)
    monkeypatch.setattr(mqtt, "_PATIENCE_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        address = mqtt.Address.parse("mqtts://127.0.0.1/door", "")
        assert (address.port, address.secure) == (8883, True)
        writer = mqtt.MqttWriter(replace(address, port=deaf.getsockname()[1]), True, True)
        for number in range(25):
            writer.write(happening(number))
        assert "10 messages wait" in caplog.text
        with pytest.raises(TrackerError, match="25 events did not reach"):
            writer.close()


def test_a_killed_tracker_leaves_its_will(broker, tmp_path):
    heard, flags = broker.listen(), ("--colour", "green", "--serve", 0, "--events", broker.url)
    with spawn("run", "--source", still_life(tmp_path / "still"), *flags) as process:
        until(lambda: ("door/status", "online") in heard)
        process.kill()
    assert until(lambda: heard[-1] == ("door/status", "offline"))
