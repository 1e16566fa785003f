"""Unmodified python-ndn applications, of both its APIs."""

import asyncio

import pytest
from ndn import app, appv2
from ndn.encoding import Name
from ndn.security import DigestSha256Signer, KeychainDigest
from ndn.transport.stream_face import UnixFace
from ndn.transport.udp_face import UdpFace

from harness import STRATEGIES, Node, eventually


def content_of(name):
    return Name.to_str(name).encode().ljust(8000, b".")


async def start(application, tasks):
    connected = asyncio.Event()

    async def after_start():
        connected.set()

    tasks.append(asyncio.create_task(application.main_loop(after_start())))
    await connected.wait()
    return application


async def serve_both(face, tasks, served):
    """/old is registered by a command of four extra components, /new by a signed Interest."""
    old = await start(app.NDNApp(face=face(), keychain=KeychainDigest()), tasks)
    new = await start(appv2.NDNApp(face=face()), tasks)

    def on_old(name, _parameters, _payload):
        served.append(name)
        old.put_data(name, content_of(name), freshness_period=60_000)

    def on_new(name, _payload, reply, _context):
        served.append(name)
        reply(new.make_data(name, content_of(name), DigestSha256Signer(), freshness_period=60_000))

    new.attach_handler("/new", on_new)
    assert await old.register("/old", on_old) and await new.register("/new")


async def fetch_all(face, tasks, rounds):
    consumer = await start(appv2.NDNApp(face=face), tasks)
    for name in [f"{prefix}/{number}" for prefix in ("/old", "/new") for number in range(3)] * rounds:
        _, content, _ = await consumer.express(name, appv2.pass_all, must_be_fresh=True, lifetime=4000)
        assert bytes(content) == content_of(Name.from_str(name))


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_both_apis_serve_a_consumer_over_unix_and_udp(stack, tmp_path, strategy):
    shared = [f"cache.strategy={strategy}", "routing.enabled=true", "node.cluster=all"]
    origin = Node.on_loopback(stack, tmp_path / "a", "node.name=/a", "cache.resolver.serve=true", *shared)
    edge = Node.on_loopback(stack, tmp_path / "b", "node.name=/b", *shared)
    origin.larder("face", "add", f"127.0.0.1:{edge.port()}")
    edge.larder("face", "add", f"127.0.0.1:{origin.port()}")

    async def scenario():
        tasks, served = [], []
        await serve_both(lambda: UnixFace(str(origin.socket)), tasks, served)
        eventually(lambda: edge.has_route("/old") and edge.has_route("/new"))
        await fetch_all(UnixFace(str(edge.socket)), tasks, 4)
        await fetch_all(UdpFace("127.0.0.1", edge.port()), tasks, 4)
        return len(served)

    assert (asyncio.run(scenario()) == 48) == (strategy == "none")


class FarUdpFace(UdpFace):
    """As between containers, where python-ndn registers under /localhop."""

    def isLocalFace(self):
        return False


def test_a_producer_on_another_host_registers_once_its_subnet_is_allowed(stack, tmp_path):
    closed = Node.on_loopback(stack, tmp_path / "closed")
    allowing = Node.on_loopback(stack, tmp_path / "allowing", "security.register_from=[127.0.0.0/8]")

    async def scenario():
        tasks = []
        refused = await start(appv2.NDNApp(face=FarUdpFace("127.0.0.1", closed.port())), tasks)
        assert not await refused.register("/new")
        await serve_both(lambda: FarUdpFace("127.0.0.1", allowing.port()), tasks, [])
        await fetch_all(UdpFace("127.0.0.1", allowing.port()), tasks, 1)

    asyncio.run(scenario())
    assert "not in security.register_from" in closed.log()


def test_a_dataset_of_many_segments_is_read(stack, tmp_path):
    from ndn.app_support.nfd_mgmt import RibStatus
    from ndn.app_support.segment_fetcher import segment_fetcher

    routes = [f"/many/{number}" for number in range(2000)]
    node = Node.on_loopback(stack, tmp_path / "node", f"face=[{{remote='127.0.0.1:9', routes={routes}}}]")

    async def scenario():
        client = await start(app.NDNApp(face=UnixFace(str(node.socket)), keychain=KeychainDigest()), [])
        return [bytes(segment) async for segment in segment_fetcher(client, "/localhost/nfd/rib/list")]

    segments = asyncio.run(scenario())
    assert len(segments) > 5
    listed = {Name.to_str(entry.name) for entry in RibStatus.parse(b"".join(segments)).entries}
    assert listed == {"/localhost/nfd", *routes}
