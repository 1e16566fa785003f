"""Hosts in network namespaces on a bridge, each with config/lan.toml and a key."""

import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import CONSUMER, LARDER, PRODUCER, ROOT, Node, answered_share, eventually, run

HOSTS = 5


class Lan:
    def __init__(self, stack, folder):
        self.stack, self.folder, self.key = stack, folder, folder / "larder.key"
        run(LARDER, "keygen", "-o", self.key)
        switch = self.namespace("switch")
        run("ip", "-n", switch, "link", "add", "bridge", "up", "type", "bridge", "mcast_snooping", "0")
        self.hosts = [self.namespace(f"h{host}") for host in range(HOSTS)]
        for number, host in enumerate(self.hosts):
            port = f"port{number}"
            peer = ["peer", "name", port, "mtu", "1420", "netns", switch]
            run("ip", "-n", host, "link", "add", "eth0", "mtu", "1420", "type", "veth", *peer)
            run("ip", "-n", host, "link", "set", "eth0", "addrgenmode", "none")
            run("ip", "-n", switch, "link", "set", port, "master", "bridge", "up")
            run("ip", "-n", host, "address", "add", f"10.63.0.{number + 1}/24", "dev", "eth0")
            for subnet in ("fd63", "fe80"):
                run("ip", "-n", host, "address", "add", f"{subnet}::{number + 1}/64", "dev", "eth0", "nodad")
            run("ip", "-n", host, "link", "set", "eth0", "up")

    def namespace(self, role):
        name = f"larder-{os.getpid()}-{role}"
        run("ip", "netns", "add", name)
        self.stack.callback(run, "ip", "netns", "delete", name)
        run("ip", "-n", name, "link", "set", "lo", "up")
        return name

    def inside(self, host):
        return ["ip", "netns", "exec", self.hosts[host]]

    def node(self, host, *settings, key=None):
        arguments = ["--config", ROOT / "config/lan.toml", "--key-file", key or self.key]
        arguments += [word for setting in settings for word in ("--set", setting)]
        return Node(self.stack, self.folder / f"h{host}", arguments, self.inside(host))

    def all_nodes(self, settings=lambda host: ()):
        """With a producer of /example on the first."""
        nodes = [self.node(host, *settings(host)) for host in range(HOSTS)]
        nodes[0].client(PRODUCER)
        eventually(lambda: all(members(node) == HOSTS and node.has_route("/example") for node in nodes))
        return nodes

    def drop(self, host, *rules):
        """Replaces what the host drops of what comes in."""
        chain = "".join(f"{rule} drop;" for rule in rules)
        script = f"flush ruleset; table inet test {{ chain in {{ type filter hook input priority 0; {chain} }}; }}"
        run(*self.inside(host), "nft", "-f", "-", input=script)


@pytest.fixture
def lan(stack, tmp_path):
    return Lan(stack, tmp_path)


def members(node):
    return len(node.json("status")["members"])


def load(node, seconds):
    return node.client(CONSUMER, "--count", str(seconds * 100), "--catalogue", "300", "--retries", "5")


def test_a_file_published_on_one_host_is_fetched_on_all_within_five_seconds(lan, tmp_path):
    content = os.urandom(1_000_000)
    (tmp_path / "file").write_bytes(content)
    began = time.monotonic()
    nodes = [lan.node(host) for host in range(HOSTS)]
    nodes[0].client(LARDER, "put", "/file", tmp_path / "file")
    with ThreadPoolExecutor(HOSTS) as pool:
        list(pool.map(lambda node: node.larder("get", "/file", "-o", node.folder / "copy"), nodes))
    assert time.monotonic() - began < 5
    assert all((node.folder / "copy").read_bytes() == content for node in nodes)


def test_a_member_is_killed_under_load_and_loss(lan):
    nodes = lan.all_nodes()
    lan.drop(2, "udp dport 6363 numgen random mod 100 < 2")
    consumers = [load(node, 5) for node in nodes[1:3]]
    time.sleep(1.5)
    nodes[4].stop(signal.SIGKILL)
    eventually(lambda: members(nodes[1]) == HOSTS - 1, within=3.3)
    assert all(answered_share(consumer.communicate(timeout=60)[0]) >= 0.99 for consumer in consumers)
    assert sum(node.json("status")["cache"]["hits"] for node in nodes[:4]) > 100


def test_a_partition_heals_and_a_cut_is_routed_round(lan):
    nodes = lan.all_nodes()
    for host in (3, 4):
        lan.drop(host, "ip saddr 10.63.0.1-10.63.0.3")
    eventually(lambda: [members(node) for node in nodes] == [3, 3, 3, 2, 2])
    assert not nodes[4].has_route("/example")

    lan.drop(3)
    eventually(lambda: all(members(node) == HOSTS for node in nodes))
    assert [route["cost"] for route in nodes[4].json("route") if route["prefix"] == "/example"] == [2]
    assert answered_share(load(nodes[4], 1).communicate(timeout=60)[0]) == 1


def test_a_rolling_restart_under_load(lan):
    nodes = lan.all_nodes()
    consumer = load(nodes[1], 6)
    for node in nodes[2:]:
        node.stop()
        time.sleep(0.5)
        node.start()
        eventually(lambda node=node: members(node) == HOSTS)
    assert answered_share(consumer.communicate(timeout=60)[0]) >= 0.99


def test_the_resolver_is_lost_and_fills_again(lan):
    nodes = lan.all_nodes(lambda host: ["cache.strategy=pb-ncc", f"cache.resolver.serve={str(host == 4).lower()}"])
    consumer = load(nodes[1], 6)
    eventually(lambda: nodes[4].json("status")["tables"]["directory"] > 20)
    nodes[4].stop(signal.SIGKILL)
    assert answered_share(consumer.communicate(timeout=60)[0]) >= 0.99
    nodes[4].start()
    stored = sum(node.json("status")["cache"]["entries"] for node in nodes)
    eventually(lambda: nodes[4].json("status")["tables"]["directory"] == stored)


def test_a_wrong_key_joins_nothing_and_no_key_does_not_start(lan, tmp_path):
    run(LARDER, "keygen", "-o", tmp_path / "other.key")
    nodes = [lan.node(0), lan.node(1), lan.node(2, key=tmp_path / "other.key")]
    eventually(lambda: members(nodes[0]) == 2 and all("has a different key" in node.log() for node in nodes))
    assert members(nodes[2]) == 1
    keyless = subprocess.run(
        [*lan.inside(3), LARDER, "run", "--config", ROOT / "config/lan.toml"], capture_output=True, text=True
    )
    assert keyless.returncode == 2 and "larder keygen" in keyless.stderr


@pytest.mark.parametrize("address", ["10.63.0.1", "[fd63::1]", "[fe80::1%eth0]"])
def test_large_data_crosses_a_small_mtu(lan, tmp_path, address):
    content = os.urandom(2_000_000)
    (tmp_path / "file").write_bytes(content)
    plain = ["routing.discovery=false", "cache.strategy=lce", "listen.udp=['0.0.0.0', '::']"]
    origin, edge = lan.node(0, *plain), lan.node(1, *plain, f"face=[{{remote='udp://{address}', routes=['/file']}}]")
    origin.client(LARDER, "put", "/file", tmp_path / "file")
    edge.larder("get", "/file", "-o", tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == content
    assert "send_failed" not in origin.json("status")["drops"]


def test_a_socket_set_on_the_command_line_leaves_the_usual_ports_open(lan):
    node = Node(lan.stack, lan.folder / "plain", ["--set", "listen.http=127.0.0.1"], lan.inside(0))
    assert (node.port("udp4"), node.port("tcp4"), node.port("http")) == (6363, 6363, 8080)
    assert "/run/nfd" not in node.log()
