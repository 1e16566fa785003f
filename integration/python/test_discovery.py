"""Discovery on LANs where addresses tell hosts apart badly, or not at all."""

import pytest

from harness import CONSUMER, PRODUCER, answered_share, eventually, run
from test_lan import Lan, members

HOSTS = range(3)


@pytest.fixture
def lan(stack, tmp_path):
    return Lan(stack, tmp_path)


def meet(lan):
    nodes = [lan.node(host) for host in HOSTS]
    eventually(lambda: all(members(node) == len(HOSTS) for node in nodes))
    return nodes


def keep_only_link_local(lan, host):
    run(*lan.inside(host), "ip", "address", "flush", "dev", "eth0", "scope", "global")


def neighbours(node):
    return [face for face in node.json("status")["faces"] if face["neighbour"]]


def test_hosts_with_only_link_local_ipv6_meet(lan):
    for host in HOSTS:
        keep_only_link_local(lan, host)
    nodes = meet(lan)
    nodes[0].client(PRODUCER)
    eventually(lambda: nodes[1].has_route("/example"))
    consumer = nodes[1].client(CONSUMER, "--count", "20", "--retries", "5")
    assert answered_share(consumer.communicate(timeout=60)[0]) == 1


def test_a_host_without_ipv4_joins_those_that_have_both_families(lan):
    keep_only_link_local(lan, 2)
    nodes = meet(lan)
    eventually(lambda: all(len(neighbours(node)) == len(HOSTS) - 1 for node in nodes))
    assert sorted(face["remote"][:4] for face in neighbours(nodes[0])) == ["udp4", "udp6"]


def test_hosts_with_one_host_name_and_one_docker_address_meet(lan):
    for host in HOSTS:
        run(*lan.inside(host), "ip", "link", "add", "docker0", "up", "type", "bridge")
        run(*lan.inside(host), "ip", "address", "add", "10.0.0.1/24", "dev", "docker0")
    names = {node.json("status")["name"] for node in meet(lan)}
    assert len(names) == len(HOSTS)


def test_a_made_up_name_outlasts_a_restart_and_a_new_address(lan):
    node = lan.node(0)
    name = node.json("status")["name"]
    node.stop()
    run(*lan.inside(0), "ip", "-4", "address", "flush", "dev", "eth0")
    run(*lan.inside(0), "ip", "address", "add", "10.63.0.99/24", "dev", "eth0")
    node.start()
    assert node.json("status")["name"] == name
