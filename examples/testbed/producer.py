"""Answers every Interest under /hello. It needs `pip install python-ndn`."""

from ndn.appv2 import NDNApp, PktContext, ReplyFunc
from ndn.encoding import BinaryStr, FormalName, Name
from ndn.security import DigestSha256Signer

app = NDNApp()


@app.route("/hello")
def answer(name: FormalName, _parameters: BinaryStr | None, reply: ReplyFunc, _context: PktContext) -> None:
    print("asked for", Name.to_str(name))
    reply(app.make_data(name, b"Hello from the library", DigestSha256Signer(), freshness_period=10_000))


app.run_forever()
