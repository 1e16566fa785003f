"""Signatures, checked against python-ndn in both directions."""

import asyncio
import base64
import hashlib

import pytest
from Cryptodome.PublicKey import ECC
from ndn import appv2
from ndn.app_support.security_v2 import self_sign
from ndn.encoding import Component, Name
from ndn.security import Ed25519Signer, Sha256WithEcdsaSigner
from ndn.security.validator.known_key_validator import verify_ecdsa, verify_ed25519
from ndn.transport.stream_face import UnixFace

from harness import LARDER, Node
from test_python_ndn import start


@pytest.mark.parametrize(("algorithm", "verify"), [("ecdsa", verify_ecdsa), ("ed25519", verify_ed25519)])
def test_python_ndn_verifies_what_put_signs(stack, tmp_path, algorithm, verify):
    node = Node.on_loopback(stack, tmp_path / "node")
    node.larder("keygen", "--signing", "--algorithm", algorithm, "-o", tmp_path / "key")
    key = ECC.import_key((tmp_path / "key.pub").read_text())
    assert ECC.import_key((tmp_path / "key").read_text()).public_key() == key
    (tmp_path / "file").write_text("content")
    node.client(LARDER, "put", "/file/v=1", tmp_path / "file", "--sign", tmp_path / "key").stdout.readline()
    key_id = Component.from_bytes(hashlib.sha256(key.export_key(format="DER")).digest()[:8])

    async def scenario():
        consumer = await start(appv2.NDNApp(face=UnixFace(str(node.socket))), [])
        page = [*Name.from_str("/file/v=1/32=manifest"), key_id, Component.from_segment(0)]
        _, digests, manifest = await consumer.express(page, appv2.pass_all)
        _, _, segment = await consumer.express("/file/v=1/seg=0", appv2.pass_all)
        assert verify(key, manifest["sig_ptrs"])
        assert bytes(digests) == hashlib.sha256(segment["raw_packet"]).digest()

    asyncio.run(scenario())


@pytest.mark.parametrize(("curve", "signer_type"), [("P-256", Sha256WithEcdsaSigner), ("Ed25519", Ed25519Signer)])
def test_get_verifies_what_python_ndn_signs(stack, tmp_path, curve, signer_type):
    node = Node.on_loopback(stack, tmp_path / "node")
    node.larder("keygen", "--signing", "-o", tmp_path / "other")
    key = ECC.generate(curve=curve)
    signer = signer_type("/me/KEY/1", key.export_key(format="DER"))
    _, certificate = self_sign(Name.from_str("/me/KEY/1"), key.public_key().export_key(format="DER"), signer)
    (tmp_path / "certificate").write_bytes(base64.encodebytes(certificate))

    async def scenario():
        producer = await start(appv2.NDNApp(face=UnixFace(str(node.socket))), [])

        def on_interest(name, _payload, reply, _context):
            reply(producer.make_data(name, b"part ", signer, final_block_id=Component.from_segment(1)))

        for segment in range(2):
            producer.attach_handler(f"/file/v=1/seg={segment}", on_interest)
        assert await producer.register("/file")
        get = ["get", "/file/v=1", "--retries", "1", "--trust"]
        assert await asyncio.to_thread(node.larder, *get, tmp_path / "certificate") == "part part "
        assert await asyncio.to_thread(node.larder, *get, tmp_path / "other.pub", check=False) == ""

    asyncio.run(scenario())
