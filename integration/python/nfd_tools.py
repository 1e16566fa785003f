"""Larder against NFD's own programs: `integration/run --nfd-tools FOLDER`."""

import os
import re
import socket
import subprocess
from pathlib import Path

import pytest

from cable import Cable, face_to
from harness import LARDER, Node, background, eventually, run

TOOLS = Path(os.environ["NFD_TOOLS"])
NFD_CONF = """
general {{
}}
face_system {{
  unix {{
    path {socket}
  }}
{faces}
}}
authorizations {{
  authorize {{
    certfile any
    privileges {{
      faces
      fib
      cs
      strategy-choice
    }}
  }}
}}
rib {{
  localhost_security {{
    trust-anchor {{
      type any
    }}
  }}
  prefix_announcement_validation {{
    trust-anchor {{
      type any
    }}
  }}
}}
"""


class Tools:
    """The tools, pointed at one forwarder's socket."""

    def __init__(self, stack, path, inside=()):
        self.stack = stack
        self.prefix = [*inside, "env", f"HOME={path.parent}", f"NDN_CLIENT_TRANSPORT=unix://{path}"]
        # Two tools that start together would both try to make the keychain.
        self("ndnsec", "key-gen", "/tester")

    def __call__(self, tool, *arguments, **options):
        return run(*self.prefix, TOOLS / tool, *arguments, **options)

    def start(self, tool, *arguments, **options):
        return background(self.stack, *self.prefix, TOOLS / tool, *arguments, **options)

    def serve(self, name, file, *options):
        self.start("ndnserve", *options, name, stdin=self.stack.enter_context(file.open("rb")))
        eventually(lambda: f"prefix={name} " in self("nfdc", "route"))


def start_nfd(stack, folder, faces, inside=()):
    """`faces` are sections of its face_system."""
    (folder / "nfd.conf").write_text(NFD_CONF.format(socket=folder / "nfd.sock", faces=faces))
    nfd = Tools(stack, folder / "nfd.sock", inside)
    nfd.start("nfd", "--config", folder / "nfd.conf")
    eventually(lambda: "/localhost/nfd/rib" in nfd("nfdc", "fib", check=False))
    return nfd


@pytest.fixture
def node(stack, tmp_path):
    return Node.on_loopback(stack, tmp_path / "larder", "node.name=/larder", "listen.udp=['127.0.0.1:0', '[::1]:0']")


@pytest.fixture
def tools(stack, node):
    return Tools(stack, node.socket)


@pytest.fixture
def file(tmp_path):
    """A hundred segments."""
    (tmp_path / "file").write_text(os.urandom(400_000).hex())
    return tmp_path / "file"


def test_every_nfdc_subcommand(tools, stack):
    peer = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    for command, expected in [
        ("status", "version=larder"),
        ("status report", "Strategy choices:"),
        ("status report xml", "</nfdStatus>"),
        ("channel list", "udp6://[::1]"),
        ("face create udp4://127.0.0.1:7001", "face-created"),
        ("face create udp6://[::1]:7001 persistency permanent mtu 1200", "mtu=1200"),
        ("face create udp4://127.0.0.1:7001 persistency permanent congestion-marking off", "face-updated"),
        ("face create udp4://127.0.0.1:7001", "face-exists"),
        (f"face create tcp4://127.0.0.1:{peer.getsockname()[1]}", "face-created"),
        ("face list scheme udp6", "remote=udp6://[::1]:7001"),
        ("face show 1", "internal://"),
        ("route add /a udp4://127.0.0.1:7001 cost 5 capture expires 60000", "route-add-accepted"),
        ("route add /a/b udp4://127.0.0.1:7002 no-inherit", "route-add-accepted"),
        ("route list origin static", "cost=5 flags=child-inherit|capture expires="),
        ("route show /a", "origin=static"),
        ("fib list", "(cost=5)"),
        ("route remove /a udp4://127.0.0.1:7001", "route-removed"),
        ("face destroy udp4://127.0.0.1:7001", "face-destroyed"),
        ("strategy set /a /localhost/nfd/strategy/multicast", "multicast/v=5"),
        ("strategy set /b /localhost/nfd/strategy/asf/v=5/max-timeouts~5", "asf/v=5/max-timeouts~5"),
        ("strategy show /a", "multicast"),
        ("strategy list", "prefix=/a strategy="),
        ("strategy unset /a", "strategy-unset"),
        ("cs config capacity 100 admit off serve on", "capacity=100 admit=off serve=on"),
        ("cs info", "capacity=100"),
        ("cs erase /a count 5", "count=0"),
    ]:
        assert expected in tools("nfdc", *command.split()), command
    for number in range(300):
        tools("nfdc", "route", "add", f"/many/{number}", "udp6://[::1]:7001")
    assert tools("nfdc", "route").count("/many/") == 300


def test_nfdc_finds_a_face_that_was_made_by_host_name(tools, node):
    node.larder("face", "add", "udp4://localhost:7001")
    eventually(lambda: "127.0.0.1:7001" in tools("nfdc", "face", "list", "udp4://127.0.0.1:7001", check=False))
    assert "route-add-accepted" in tools("nfdc", "route", "add", "/a", "udp4://localhost:7001")


def test_a_tcp_face_that_became_permanent_connects_again(tools, stack):
    peer = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    peer.settimeout(20)
    uri = f"tcp4://127.0.0.1:{peer.getsockname()[1]}"
    tools("nfdc", "face", "create", uri)
    tools("nfdc", "face", "create", uri, "persistency", "permanent")
    for _ in range(2):
        peer.accept()[0].close()
    assert uri in tools("nfdc", "face")


def test_peek_poke_and_ping(tools, node):
    poke = tools.start("ndnpoke", "/hello", stdin=subprocess.PIPE)
    poke.stdin.write("world")
    poke.stdin.close()
    tools.start("ndnpingserver", "/pinged")
    eventually(lambda: node.has_route("/hello") and node.has_route("/pinged/ping"))
    assert tools("ndnpeek", "-p", "/hello") == "world"
    assert all("2 received" in tools("ndnping", "-c", "2", "-i", "10", name) for name in ("/pinged", "/larder"))
    assert node.json("ping", "/pinged", "-c", "1")["answered"] == 1


def test_files_pass_both_ways_and_the_counters_are_true(tools, node, file):
    tools.serve("/theirs", file)
    assert node.larder("get", "/theirs") == file.read_text()

    def counters():
        return [int(count) for count in re.findall(r"n(?:Hits|Misses)=(\d+)", tools("nfdc", "cs", "info"))]

    node.client(LARDER, "put", "/ours/v=1", file).stdout.readline()
    hits, misses = counters()
    for _ in range(2):
        assert node.larder("get", "/ours/v=1") == file.read_text()
    assert counters() == [hits + 100, misses + 100]
    assert tools("ndnget", "/ours") == file.read_text()


@pytest.mark.parametrize("strategy", ["lce", "pf-cluster", "ppcs", "csc"])
def test_larder_and_nfd_forward_to_each_other_in_fragments(tools, node, stack, tmp_path, file, strategy):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    nfd = start_nfd(stack, tmp_path, f"udp {{\nlisten no\nport {port}\nenable_v6 no\nunicast_mtu 1400\nmcast no\n}}")
    node.larder("strategy", "set", strategy)
    node.larder("face", "add", f"127.0.0.1:{port}", "--mtu", "1400")
    node.larder("route", "add", "/behind-nfd", f"127.0.0.1:{port}")
    nfd("nfdc", "route", "add", "/behind-larder", f"udp4://127.0.0.1:{node.port()}")

    nfd.serve("/behind-nfd", file)
    tools.serve("/behind-larder", file)
    assert tools("ndnget", "/behind-nfd") == nfd("ndnget", "/behind-larder") == file.read_text()
    assert run(*nfd.prefix, LARDER, "get", "/behind-larder") == file.read_text()
    background(stack, *nfd.prefix, LARDER, "put", "/behind-nfd/ours", file)
    assert node.larder("get", "/behind-nfd/ours") == file.read_text()
    assert not {"malformed", "reassembly"} & node.json("status")["drops"].keys()


class Pair:
    """Larder on host 0 of a cable and NFD on host 1, each with a file to give the other."""

    def __init__(self, stack, folder, file):
        self.cable = Cable(stack, folder)
        self.content = file.read_text()
        self.node = self.cable.node(0, "listen.udp=0.0.0.0", "listen.multicast=true", "listen.ethernet=true")
        self.larder = Tools(stack, self.node.socket, self.cable.inside(0))
        self.nfd = start_nfd(stack, folder, "udp {\nunicast_mtu 1400\n}\nether {\n}", self.cable.inside(1))
        self.larder.serve("/behind-larder", file)
        self.nfd.serve("/behind-nfd", file)

    def exchange_files(self, larders_face, nfds_face):
        self.larder("nfdc", "route", "add", "/behind-nfd", larders_face)
        self.nfd("nfdc", "route", "add", "/behind-larder", nfds_face)
        assert self.larder("ndnget", "/behind-nfd") == self.content
        assert self.nfd("ndnget", "/behind-larder") == self.content


@pytest.fixture
def pair(stack, tmp_path, file):
    return Pair(stack, tmp_path, file)


def face_number(report):
    return re.findall(r"id=(\d+)", report)[0]


@pytest.mark.parametrize(
    "group", ["udp4://224.0.23.170:56363", "udp6://[ff02::1234%eth0]:56363", "ether://[01:00:5e:00:17:aa]"]
)
def test_files_cross_a_multicast_face(pair, group):
    eventually(lambda: face_to(pair.node, group) and group in pair.nfd("nfdc", "face"))
    [nfds_face] = [line for line in pair.nfd("nfdc", "face").splitlines() if group in line]
    pair.exchange_files(face_to(pair.node, group), face_number(nfds_face))


def test_files_cross_a_unicast_ethernet_face(pair):
    eventually(lambda: "dev://eth0" in pair.larder("nfdc", "channel"))
    larders = pair.larder("nfdc", "face", "create", f"ether://[{Cable.mac(1)}]", "local", "dev://eth0")
    nfds = pair.nfd("nfdc", "face", "create", f"ether://[{Cable.mac(0)}]", "local", "dev://eth0")
    pair.exchange_files(face_number(larders), face_number(nfds))


def test_files_cross_a_reliable_link_that_loses_five_per_cent(pair):
    larders = pair.larder("nfdc", "face", "create", f"udp4://{Cable.address(1)}", "reliability", "on", "mtu", "1400")
    nfds = pair.nfd("nfdc", "face", "create", f"udp4://{Cable.address(0)}", "reliability", "on")
    for host in range(2):
        pair.cable.lose(host, 5)
    pair.exchange_files(face_number(larders), face_number(nfds))
    [face] = [face for face in pair.node.json("face") if str(face["id"]) == face_number(larders)]
    assert face["link"]["retransmissions"] > 0


def test_larder_and_nfd_learn_routes_from_each_other(pair):
    group = "udp4://224.0.23.170:56363"
    eventually(lambda: face_to(pair.node, group) and group in pair.nfd("nfdc", "face"))
    for tools in (pair.larder, pair.nfd):
        for prefix in ("/behind-nfd", "/behind-larder"):
            tools("nfdc", "strategy", "set", prefix, "/localhost/nfd/strategy/self-learning")
    assert pair.larder("ndnget", "/behind-nfd") == pair.content
    assert pair.nfd("ndnget", "/behind-larder") == pair.content
    assert "origin=prefixann" in pair.larder("nfdc", "route", "show", "/behind-nfd")
    assert "origin=prefixann" in pair.nfd("nfdc", "route", "show", "/behind-larder")
