#!/usr/bin/env python3
"""Times `larder get` beside TCP over clean, lossy, shallow and shared links.

usage: sudo benches/links.py LARDER_BINARY [CASE...]

It needs Linux, iproute2, nftables and ethtool. Three hosts and their switch each get a network
namespace, with no way out, that ends with the case.
"""

from __future__ import annotations

import contextlib
import filecmp
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROUNDS = int(os.environ.get("ROUNDS", "3"))
TCP_PORT = 5001
# Sends zeros to its first client, under the congestion control that is named, if one is.
TCP_SOURCE = f"""
import socket, sys
server = socket.create_server(("", {TCP_PORT}))
if sys.argv[1]:
    server.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, sys.argv[1].encode())
print(flush=True)
client, zeros = server.accept()[0], bytes(1 << 16)
try:
    while True:
        client.sendall(zeros)
except OSError:
    pass
"""
# Prints how many bytes it has had whenever a line comes on its input.
TCP_SINK = f"""
import socket, sys, threading
stream, buffer, total = socket.create_connection((sys.argv[1], {TCP_PORT})), bytearray(1 << 18), 0
def read():
    global total
    while size := stream.recv_into(buffer):
        total += size
threading.Thread(target=read, daemon=True).start()
for _ in sys.stdin:
    print(total, flush=True)
"""


@dataclass(frozen=True)
class Case:
    mbit: int = 100
    """The rate of each port of the switch, each way. Zero is as fast as the machine."""
    queue_ms: int = 50
    loss_per_mille: int = 0
    switch_mtu: int = 1500
    """The switch drops larger frames without a word."""
    offloads: bool = False
    """Whether the ports take several frames as one, as a network card that segments does."""
    reliability: bool = True
    megabytes: int = 40
    rival: str = ""
    """The congestion control of a TCP flow that runs during `get`, and not before it."""
    rival_is_on_third_host: bool = False


CASES = {
    "clean": Case(),
    "clean-unreliable": Case(reliability=False),
    "loss-1": Case(loss_per_mille=10),
    "loss-5": Case(loss_per_mille=50),
    "shallow": Case(queue_ms=2),
    "small-mtu": Case(switch_mtu=1100),
    "gigabit": Case(mbit=1000, megabytes=400, offloads=True),
    "gigabit-plain": Case(mbit=1000, megabytes=200),
    "unshaped": Case(mbit=0, megabytes=200),
    "unshaped-unreliable": Case(mbit=0, megabytes=200, reliability=False),
    "with-bbr": Case(rival="bbr"),
    "with-cubic": Case(rival="cubic"),
    "with-bbr-third-host": Case(rival="bbr", rival_is_on_third_host=True),
    "with-cubic-third-host": Case(rival="cubic", rival_is_on_third_host=True),
}


class Host:
    """A network namespace. What is started in it ends with `stack`."""

    def __init__(self, stack: contextlib.ExitStack, address: str = "") -> None:
        self.stack = stack
        self.address = address
        self.enter: list[str] = []
        holder = self.start("unshare", "--net", "sh", "-c", "echo; exec cat")
        read_line(holder)
        self.pid = holder.pid
        self.enter = ["nsenter", "--net", "--target", str(self.pid)]

    def start(self, *command: str | Path) -> subprocess.Popen[str]:
        pipe = subprocess.PIPE
        process = subprocess.Popen([*self.enter, *command], stdin=pipe, stdout=pipe, text=True)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def run(self, *command: str | Path) -> str:
        return subprocess.check_output([*self.enter, *command], text=True, timeout=120)

    def shell(self, *lines: str) -> None:
        self.run("sh", "-ec", "\n".join(lines))


def read_line(process: subprocess.Popen[str]) -> str:
    line = process.stdout.readline() if process.stdout else ""
    if not line:
        sys.exit(f"{process.args!r} has ended")
    return line


def shape(place: Host, device: str, case: Case) -> None:
    # The bucket holds what the port carries in about a millisecond.
    bucket = f"rate {case.mbit}mbit burst {case.mbit * 16 // 100}k latency {case.queue_ms}ms"
    if not case.offloads:
        # What is queued or lost is then one frame, as on a wire.
        place.shell(
            f"ethtool -K {device} tso off gso off gro off tx-udp-segmentation off",
            f"ip link set {device} gso_max_segs 1",
        )
    place.shell(f"tc qdisc add dev {device} root tbf {bucket}")


def build_lan(stack: contextlib.ExitStack, case: Case) -> list[Host]:
    switch = Host(stack)
    switch.shell("ip link add name lan up type bridge")
    hosts = [Host(stack, f"10.9.0.{number}") for number in (1, 2, 3)]
    for number, host in enumerate(hosts):
        port = f"port{number}"
        switch.shell(f"ip link add name {port} master lan type veth peer name eth netns {host.pid}")
        for place, device in (switch, port), (host, "eth"):
            place.shell(f"ip link set {device} up")
            if case.mbit:
                shape(place, device, case)
        switch.shell(f"ip link set {port} mtu {case.switch_mtu}")
        host.shell(f"ip address add {host.address}/24 dev eth")
        if case.switch_mtu < 1500:
            # TCP would hang at full size.
            host.shell(f"ip route replace 10.9.0.0/24 dev eth advmss {case.switch_mtu - 40}")
    if case.loss_per_mille:
        hook = "type filter hook forward priority -200"
        rule = f"numgen random mod 1000 < {case.loss_per_mille} drop"
        switch.run("nft", f"table bridge lan {{ chain wire {{ {hook}; {rule}; }}; }}")
    return hosts


def start_node(larder: Path, folder: Path, host: Host, peer: Host, case: Case) -> str:
    """Starts a node with a face to its peer, and returns its transport."""
    socket = folder / f"{host.address}.sock"
    settings = folder / f"{host.address}.toml"
    settings.write_text(
        f'[listen]\nudp = "0.0.0.0"\nunix = "{socket}"\n[log]\nlevel = "error"\n'
        f'[[face]]\nremote = "{peer.address}"\nroutes = ["/{peer.address}"]\n'
        + ("" if case.reliability else "reliability = false\n")
    )
    node = host.start(larder, "run", "--config", settings)
    while not socket.exists():
        if node.poll() is not None:
            sys.exit("the node did not start")
        time.sleep(0.02)
    return f"unix://{socket}"


class TcpFlow:
    def __init__(self, source: Host, sink: Host, control: str) -> None:
        self.source = source.start(sys.executable, "-c", TCP_SOURCE, control)
        read_line(self.source)
        self.sink = sink.start(sys.executable, "-c", TCP_SINK, source.address)
        self.received()
        time.sleep(1)

    def received(self) -> int:
        print(file=self.sink.stdin, flush=True)
        return int(read_line(self.sink))

    def stop(self) -> None:
        self.source.kill()
        self.sink.kill()


@dataclass
class Result:
    get_mbit: float
    tcp_mbit: float
    resent: float
    """The share of the producer's frames that were sent again."""


def measure(larder: Path, case: Case) -> Result:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        producer, consumer, third = build_lan(stack, case)
        at_producer = start_node(larder, folder, producer, consumer, case)
        at_consumer = start_node(larder, folder, consumer, producer, case)
        size = case.megabytes * 1_000_000
        (folder / "file").write_bytes(os.urandom(size))
        name = f"/{producer.address}/file"
        read_line(producer.start(larder, "put", name, folder / "file", "--transport", at_producer))

        flow = TcpFlow(third if case.rival_is_on_third_host else producer, consumer, case.rival)
        tcp_began = time.monotonic()
        tcp_before = flow.received()

        def end_flow() -> float:
            rate = (flow.received() - tcp_before) * 8e-6 / (time.monotonic() - tcp_began)
            flow.stop()
            return rate

        if not case.rival:
            time.sleep(2)
            tcp_mbit = end_flow()
            time.sleep(0.2)
        began = time.monotonic()
        consumer.run(larder, "get", name, "-o", folder / "copy", "--transport", at_consumer)
        get_mbit = size * 8e-6 / (time.monotonic() - began)
        if case.rival:
            tcp_mbit = end_flow()
        if not filecmp.cmp(folder / "file", folder / "copy", shallow=False):
            sys.exit("get has brought other bytes")

        status = json.loads(producer.run(larder, "status", "--json", "--transport", at_producer))
        links = [face.get("link", {}) for face in status["faces"]]
        frames = sum(link.get("frames", 0) for link in links)
        resent = sum(link.get("retransmissions", 0) for link in links)
        return Result(get_mbit, tcp_mbit, resent / max(frames, 1))


def main() -> None:
    names = sys.argv[2:] or list(CASES)
    if len(sys.argv) < 2 or not set(names) <= set(CASES):
        sys.exit(f"{__doc__}\ncases: {' '.join(CASES)}")
    print(f"medians of {ROUNDS}, in Mbit/s\n{'case':24}{'get':>8}{'TCP':>8}{'resent':>9}")
    for name in names:
        results = [measure(Path(sys.argv[1]).resolve(), CASES[name]) for _ in range(ROUNDS)]
        get = statistics.median(result.get_mbit for result in results)
        tcp = statistics.median(result.tcp_mbit for result in results)
        resent = statistics.median(result.resent for result in results)
        print(f"{name:24}{get:8.0f}{tcp:8.0f}{resent:9.1%}", flush=True)


if __name__ == "__main__":
    main()
