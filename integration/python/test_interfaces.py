"""What needs a network interface: multicast and Ethernet faces, and applications on another host."""

import os
import subprocess

import pytest

from cable import Cable, face_to
from harness import LARDER, eventually

GROUPS = {
    "udp4://224.0.23.170:56363": "listen.multicast=true",
    "udp6://[ff02::1234%eth0]:56363": "listen.multicast=true",
    "ether://[01:00:5e:00:17:aa]": "listen.ethernet=true",
}


@pytest.fixture
def cable(stack, tmp_path):
    return Cable(stack, tmp_path)


@pytest.mark.parametrize("group", GROUPS)
def test_a_file_crosses_a_multicast_face(cable, tmp_path, group):
    near, far = (cable.node(host, GROUPS[group]) for host in range(2))
    eventually(lambda: face_to(near, group) and face_to(far, group))
    content = os.urandom(20_000).hex()
    (tmp_path / "file").write_text(content)
    far.client(LARDER, "put", "/file", tmp_path / "file")
    eventually(lambda: far.has_route("/file"))

    near.larder("route", "add", "/file", face_to(near, group))

    assert near.larder("get", "/file") == content


def test_faces_follow_an_interface_that_goes_and_comes(cable):
    node = cable.node(0, *set(GROUPS.values()))
    eventually(lambda: all(face_to(node, group) for group in GROUPS))

    cable.ip(0, "link delete eth0")
    eventually(lambda: not any(face_to(node, group) for group in GROUPS))
    cable.plug()
    eventually(lambda: all(face_to(node, group) for group in GROUPS))


def test_no_such_face_is_opened_unless_it_is_listed(cable):
    node = cable.node(0)

    assert not any(face_to(node, group) for group in GROUPS)


def test_ethernet_without_the_capability_says_so(cable, tmp_path):
    without_capability = [*cable.inside(0), "setpriv", "--bounding-set", "-net_raw"]
    settings = ["--set", "listen.ethernet=true", "--set", f"listen.unix={tmp_path / 'socket'}"]

    done = subprocess.run([*without_capability, LARDER, "run", *settings], capture_output=True, text=True, timeout=20)

    assert done.returncode != 0
    assert "CAP_NET_RAW" in done.stderr


@pytest.mark.parametrize(("local_from", "is_local"), [("[]", False), ("['10.64.0.0/24']", True)])
def test_only_a_peer_in_local_from_is_local(cable, stack, local_from, is_local):
    node = cable.node(0, "listen.tcp=0.0.0.0", f"security.local_from={local_from}")
    hold = f"import socket, sys; kept = socket.create_connection(('{cable.address(0)}', 6363)); sys.stdin.read()"
    stack.enter_context(subprocess.Popen([*cable.inside(1), "python3", "-c", hold], stdin=subprocess.PIPE))

    def tcp_faces():
        return [face for face in node.json("face") if face["remote"].startswith("tcp")]

    eventually(tcp_faces)
    assert tcp_faces()[0]["is_local"] == is_local
