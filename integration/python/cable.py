"""Two hosts, each a network namespace of its own, joined by one cable."""

import os
from contextlib import ExitStack
from pathlib import Path

from harness import Node, run


class Cable:
    """The hosts are 0 and 1. Each has `eth0`, with the address and the MAC address of its number."""

    def __init__(self, stack: ExitStack, folder: Path) -> None:
        self.stack = stack
        self.folder = folder
        self.hosts = [f"larder-{os.getpid()}-end{host}" for host in range(2)]
        for host, namespace in enumerate(self.hosts):
            run("ip", "netns", "add", namespace)
            stack.callback(run, "ip", "netns", "delete", namespace)
            self.ip(host, "link set lo up")
        self.plug()

    @staticmethod
    def address(host: int) -> str:
        return f"10.64.0.{host + 1}"

    @staticmethod
    def mac(host: int) -> str:
        return f"02:00:00:00:00:0{host + 1}"

    def plug(self) -> None:
        far_end = f"peer name eth0 address {self.mac(1)} netns {self.hosts[1]}"
        self.ip(0, f"link add eth0 address {self.mac(0)} type veth {far_end}")
        for host in range(2):
            self.ip(host, "link set eth0 addrgenmode none")
            self.ip(host, f"address add {self.address(host)}/24 dev eth0")
            self.ip(host, f"address add fe80::{host + 1}/64 dev eth0 nodad")
            self.ip(host, "link set eth0 up")

    def ip(self, host: int, command: str) -> None:
        run("ip", "-n", self.hosts[host], *command.split())

    def inside(self, host: int) -> list[str]:
        return ["ip", "netns", "exec", self.hosts[host]]

    def node(self, host: int, *settings: str) -> Node:
        arguments = [word for setting in settings for word in ("--set", setting)]
        return Node(self.stack, self.folder / f"host{host}", arguments, self.inside(host))

    def lose(self, host: int, per_cent: int) -> None:
        """Has a host drop this share of the datagrams that come to NDN's port."""
        rule = f"udp dport 6363 numgen random mod 100 < {per_cent} drop"
        chain = f"chain in {{ type filter hook input priority 0; {rule}; }}"
        run(*self.inside(host), "nft", "-f", "-", input=f"table inet test {{ {chain}; }}")


def face_to(node: Node, uri: str) -> str | None:
    """The number of the node's face with this remote URI."""
    return next((str(face["id"]) for face in node.json("face") if face["remote"] == uri), None)
