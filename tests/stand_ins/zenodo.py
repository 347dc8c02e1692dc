"""A server on this machine that lists and serves files as Zenodo is said to."""

import hashlib
import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer


class Site:
    def __init__(self, files):
        self.files = dict(files)
        self.listing = {
            "files": [
                {"key": key, "size": len(data), "checksum": f"md5:{hashlib.md5(data).hexdigest()}"}
                for key, data in files.items()
            ]
        }
        self.spoil = {}
        """By name: takes the file, and gives what is sent and the length that is claimed."""
        self.requests = []
        self.url = None

    def answer(self, path):
        self.requests.append(path)
        if path == "/api/records/4940267":
            is_raw = isinstance(self.listing, bytes)
            data = self.listing if is_raw else json.dumps(self.listing).encode()
            return 200, data, len(data)
        name = path.removeprefix("/records/4940267/files/").removesuffix("?download=1")
        if name not in self.files:
            return 404, b"", 0
        return 200, *self.spoil.get(name, lambda data: (data, len(data)))(self.files[name])


@contextmanager
def serving(files):
    site = Site(files)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, data, length = site.answer(self.path)
            self.send_response(status)
            self.send_header("Content-Length", str(length))
            self.end_headers()
            with suppress(ConnectionError):
                self.wfile.write(data)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        site.url = f"http://127.0.0.1:{server.server_port}"
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield site
        finally:
            server.shutdown()
            thread.join()
