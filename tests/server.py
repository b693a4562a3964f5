"""A real HTTP server on loopback that behaves like NAIF's, or misbehaves on request."""

import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

DATE = "Tue, 05 Jan 2021 00:00:00 GMT"


class Server(ThreadingHTTPServer):
    """`faults` are used up one per request: a status code, one with its Retry-After, "cut", "stall", "slow", "whole",
    or None for none. A range is sent up to `most_bytes`, and with the file's size only if it `tells_size`.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.faults, self.requests = {}, [], []
        self.date, self.sent, self.stopping = DATE, 0, threading.Event()
        self.most_bytes, self.tells_size = 1 << 60, True
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def stop(self):
        self.stopping.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, request, address):
        pass  # clients hang up on purpose


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append((self.path, self.headers.get("Range")))
        fault = server.faults.pop(0) if server.faults else None
        content = server.files.get(self.path.lstrip("/"))
        if isinstance(fault, tuple):
            self.send_response_only(fault[0])
            self.send_header("Date", DATE)
            self.send_header("Retry-After", fault[1])
            return self.end_headers()
        if isinstance(fault, int) or content is None:
            return self.send_error(fault if isinstance(fault, int) else 404)
        size, asked = len(content), re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        if asked and fault != "whole" and self.headers.get("If-Range", server.date) == server.date:
            first, last = int(asked[1]), min(int(asked[2] or size), size - 1, int(asked[1]) + server.most_bytes - 1)
            if first >= size > 0:
                return self.send_error(416)
            content = content[first : last + 1]
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {first}-{last}/{size if server.tells_size else '*'}")
        else:
            self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Last-Modified", server.date)
        self.end_headers()
        half = len(content) // 2
        server.sent += half
        self.wfile.write(content[:half])
        server.stopping.wait({"stall": 30, "slow": 1.5}.get(fault, 0))
        if fault not in ("cut", "stall"):
            server.sent += len(content) - half
            self.wfile.write(content[half:])
        return None

    def do_CONNECT(self):
        self.send_error(407)  # as a proxy that wants a password

    def log_message(self, *arguments):
        pass
