"""Real MQTT brokers on loopback, and a subscriber that is not Spectrode's."""

import contextlib
import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from paho.mqtt import client as paho
from paho.mqtt import publish

from support import eventually

_AMQTT = """
import asyncio, json, sys
from amqtt.broker import Broker

async def serve():
    await Broker(json.loads(sys.argv[1])).start()
    await asyncio.sleep(300)

asyncio.run(serve())
"""


class Broker:
    def __init__(self, kind, folder):
        self.kind = kind
        self.folder = folder
        self.process = None
        self.program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        if kind == "mosquitto" and self.program is None:
            pytest.skip("Mosquitto is not installed")
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def start(self, certificate=None, login=None, refuse_subscriptions=False):
        """`certificate` is a PEM file with its key; `login` a name and a password."""
        make = self._mosquitto if self.kind == "mosquitto" else self._amqtt
        command = make(certificate, login, refuse_subscriptions)
        with (self.folder / "broker.log").open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        eventually(self._listening)

    def _mosquitto(self, certificate, login, refuse_subscriptions):
        lines = [f"listener {self.port} 127.0.0.1", f"user {getpass.getuser()}"]
        lines += ["set_tcp_nodelay true", f"allow_anonymous {json.dumps(login is None)}"]
        if certificate:
            lines += [f"certfile {certificate}", f"keyfile {certificate}"]
        if login:
            subprocess.run(
                ["mosquitto_passwd", "-c", "-b", self.folder / "users", *login], check=True
            )
            lines.append(f"password_file {self.folder / 'users'}")
        if refuse_subscriptions:  # under an `acl_file` it would grant them, and send nothing
            plugins = sorted(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"))
            if not plugins:
                pytest.skip("Mosquitto's dynamic security plugin is not installed")
            rights = self.folder / "rights.json"
            rights.write_text(json.dumps({"defaultACLAccess": {"subscribe": False}}))
            lines += [f"plugin {plugins[0]}", f"plugin_opt_config_file {rights}"]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        return [self.program, "-c", self.folder / "mosquitto.conf"]

    def _amqtt(self, certificate, login, refuse_subscriptions):
        listener = {"type": "tcp", "bind": f"127.0.0.1:{self.port}"}
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        if certificate:
            listener |= {"ssl": True, "certfile": str(certificate), "keyfile": str(certificate)}
        if login:
            from argon2 import PasswordHasher

            (self.folder / "users").write_text(f"{login[0]}:{PasswordHasher().hash(login[1])}\n")
            users = {"password_file": str(self.folder / "users")}
            plugins = {"amqtt.plugins.authentication.FileAuthPlugin": users}
        if refuse_subscriptions:
            rights = {"acl": {"anonymous": ["another/topic"]}}
            plugins["amqtt.plugins.topic_checking.TopicAccessControlListPlugin"] = rights
        config = {"listeners": {"default": listener}, "plugins": plugins}
        return [sys.executable, "-c", _AMQTT, json.dumps(config)]

    def _listening(self):
        assert self.process.poll() is None, (self.folder / "broker.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def publish(self, topic, payload, retain=False):
        publish.single(topic, payload, 1, retain, "127.0.0.1", self.port)

    @contextlib.contextmanager
    def subscribed(self, topic, ca_file=None, login=None):
        """A list that grows by the payload of each message on `topic`."""
        payloads = []
        ready = threading.Event()
        client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        client.on_subscribe = lambda *_: ready.set()
        client.on_message = lambda _, __, message: payloads.append(message.payload)
        if ca_file:
            client.tls_set(str(ca_file))
        if login:
            client.username_pw_set(*login)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        try:
            assert ready.wait(20)
            yield payloads
        finally:
            client.disconnect()
            client.loop_stop()
