"""Asks for /hello/world, and prints the answer. It needs `pip install python-ndn`."""

from ndn.appv2 import NDNApp, pass_all

app = NDNApp()


async def ask() -> None:
    try:
        _name, content, _context = await app.express("/hello/world", pass_all, must_be_fresh=True)
        print(bytes(content or b"").decode())
    finally:
        app.shutdown()


app.run_forever(ask())
