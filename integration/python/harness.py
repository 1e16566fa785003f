"""Starts nodes and runs commands for the tests. All that is started here is ended here."""

import json
import re
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
LARDER, PRODUCER, CONSUMER = (str(ROOT / "dist" / name) for name in ("larder", "producer", "consumer"))
STRATEGIES = re.findall(r'^    \("([\w-]+)", \d+,', (ROOT / "src/caching/shipped.rs").read_text(), re.MULTILINE)
assert STRATEGIES, "the list of shipped strategies has moved"

Word = str | Path


def run(*command: Word, check: bool = True, timeout: float = 300, **options: Any) -> str:
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert not check or done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
    return str(done.stdout)


def eventually(holds: Callable[[], object], within: float = 20) -> None:
    deadline = time.monotonic() + within
    while not holds():
        assert time.monotonic() < deadline, f"not within {within} s"
        time.sleep(0.05)


def background(stack: ExitStack, *command: Word, **options: Any) -> "subprocess.Popen[str]":
    process = stack.enter_context(subprocess.Popen(command, text=True, **options))
    stack.callback(process.kill)
    return process


def answered_share(report: str) -> float:
    """Reads what the consumer example prints."""
    answered, _, asked = report.split()[:3]
    return int(answered) / int(asked)


def leftovers() -> set[str]:
    """The containers, networks and images that Docker has."""
    listings = [["ps", "--all"], ["network", "ls"], ["image", "ls"]]
    return {line for listing in listings for line in run("docker", *listing, "--quiet").split()}


class Node:
    """A daemon with a Unix socket in its own folder. `inside` is a command that enters its network namespace."""

    def __init__(self, stack: ExitStack, folder: Path, arguments: Sequence[Word], inside: Sequence[str] = ()) -> None:
        folder.mkdir()
        self.stack, self.folder, self.inside = stack, folder, list(inside)
        self.socket = folder / "socket"
        self.arguments = [*arguments, "--set", f"listen.unix={self.socket}"]
        self.as_client = [*inside, "env", f"NDN_CLIENT_TRANSPORT=unix://{self.socket}"]
        self.start()

    @classmethod
    def on_loopback(cls, stack: ExitStack, folder: Path, *settings: str) -> "Node":
        listen = ["listen.udp=127.0.0.1:0", "listen.http=127.0.0.1:0", "listen.websocket=127.0.0.1:0"]
        return cls(stack, folder, [word for setting in [*listen, *settings] for word in ("--set", setting)])

    def start(self) -> None:
        with (self.folder / "log").open("w") as log:
            self.process = background(self.stack, *self.inside, LARDER, "run", *self.arguments, stderr=log)
        eventually(lambda: "listening on" in self.log() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log()

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        self.process.send_signal(how)
        self.process.wait(10)

    def log(self) -> str:
        return (self.folder / "log").read_text()

    def port(self, scheme: str = "udp4") -> int:
        return int(re.findall(rf"{scheme}://127.0.0.1:(\d+)", self.log())[0])

    def larder(self, *arguments: Word, check: bool = True) -> str:
        return run(*self.as_client, LARDER, *arguments, check=check)

    def json(self, *arguments: str) -> Any:
        return json.loads(self.larder(*arguments, "--json", check=False))

    def has_route(self, prefix: str) -> bool:
        return any(route["prefix"] == prefix for route in self.json("route"))

    def client(self, *command: Word, **options: Any) -> "subprocess.Popen[str]":
        return background(self.stack, *self.as_client, *command, stdout=subprocess.PIPE, **options)
