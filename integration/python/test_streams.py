"""What NFD does on its TCP and WebSocket faces, seen from a bare socket."""

import socket
import time

from ndn.encoding import InterestParam, make_interest

from harness import LARDER, Node, eventually

SEGMENTS = 60
SEGMENT_BYTES = 8000
CONGESTION_MARK = bytes.fromhex("fd03400101")
PING = b"\x89"


def test_a_tcp_peer_that_does_not_read_gets_congestion_marks(stack, tmp_path):
    node = Node.on_loopback(stack, tmp_path / "node", "listen.tcp=127.0.0.1:0")
    (tmp_path / "file").write_bytes(bytes(SEGMENTS * SEGMENT_BYTES))
    node.client(LARDER, "put", "/file/v=1", tmp_path / "file", "--size", str(SEGMENT_BYTES))
    eventually(lambda: node.has_route("/file") or node.has_route("/file/v=1"))
    peer = stack.enter_context(socket.socket())
    peer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16384)
    peer.settimeout(20)
    peer.connect(("127.0.0.1", node.port("tcp4")))

    # Marks begin once the queue has stayed long for 100 ms, so the requests are spread over more than that.
    for segment in range(SEGMENTS):
        peer.sendall(make_interest(f"/file/v=1/seg={segment}", InterestParam(nonce=segment + 1)))
        time.sleep(0.025)

    received = b""
    while len(received) < SEGMENTS * SEGMENT_BYTES:
        chunk = peer.recv(65536)
        assert chunk, "the node closed the connection"
        received += chunk
    assert CONGESTION_MARK in received


def test_a_websocket_client_is_pinged(stack, tmp_path):
    node = Node.on_loopback(stack, tmp_path / "node")
    client = stack.enter_context(socket.create_connection(("127.0.0.1", node.port("ws")), timeout=30))
    client.sendall(
        b"GET / HTTP/1.1\r\nHost: 127.0.0.1\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
        b"Sec-WebSocket-Key: bGFyZGVyLXRlc3Qta2V5IQ==\r\nSec-WebSocket-Version: 13\r\n\r\n"
    )
    assert client.recv(4096).startswith(b"HTTP/1.1 101")

    assert client.recv(1) == PING
