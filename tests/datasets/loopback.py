"""A server on this machine that plays the providers."""

import contextlib
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    cut_at: int | None = None
    framing: str = "length"  # or "chunked", or "close"
    hang: bool = False
    trickle: bool = False


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        address = "https:/" + self.path
        self.server.asked.append(address)
        self.server.agents.add(self.headers["User-Agent"])
        self.server.on_request(address)
        queue = self.server.replies.get(address, [Reply(status=404)])
        reply = queue.pop(0) if len(queue) > 1 else queue[0]
        self.close_connection = True
        if reply.hang:
            self.server.closing.wait()
            return
        self.send_response(reply.status)
        body = reply.body
        if reply.framing == "length":
            self.send_header("Content-Length", len(body))
        elif reply.framing == "chunked":
            self.send_header("Transfer-Encoding", "chunked")
            body = b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body)
        for name, value in reply.headers.items():
            self.send_header(name, value)
        self.end_headers()
        with contextlib.suppress(ConnectionError):
            while reply.trickle and not self.server.closing.wait(0.01):
                self.wfile.write(b"1")
            self.wfile.write(body[: reply.cut_at])

    def log_message(self, *arguments):
        pass


class Providers(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.replies, self.asked, self.waits = {}, [], []
        self.agents, self.on_request = set(), lambda address: None
        self.closing = threading.Event()

    def serve(self, address, *replies):
        """Answer with each reply in turn, and with the last from then on."""
        self.replies[address] = [Reply(r) if isinstance(r, bytes) else r for r in replies]
