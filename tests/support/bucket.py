"""An S3 server on the loopback address, for the tests of buckets. It is a pytest plugin."""

import logging
import os
import threading
import urllib.request
import uuid

import pytest


class S3Server:
    """moto's S3, which serves one request at a time and lets a test step in before each."""

    def __init__(self):
        from moto.server import create_backend_app
        from werkzeug.serving import make_server

        self.moto = create_backend_app("s3")
        self.turn = threading.Lock()
        self.http = make_server("127.0.0.1", 0, self.answer, threaded=True)
        self.endpoint = f"http://127.0.0.1:{self.http.server_port}"
        self.allows = None
        """A function of the request's method, path and WSGI environment. False refuses it."""
        self.refusal = "InvalidRequest"
        """The code of a refusal. With this one the client does not try again."""

    def answer(self, request, start_response):
        method, path = request["REQUEST_METHOD"], request["PATH_INFO"]
        if self.allows and not self.allows(method, path, request):
            request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
            body = f"<Error><Code>{self.refusal}</Code><Message>no</Message></Error>".encode()
            status = "403 Forbidden" if self.refusal == "AccessDenied" else "400 Bad Request"
            start_response(status, [("Content-Length", str(len(body)))])
            return [b"" if method == "HEAD" else body]
        with self.turn:
            return self.moto(request, start_response)

    def make_bucket(self, name):
        """Create a bucket, and return its URL."""
        without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        without_proxy.open(urllib.request.Request(f"{self.endpoint}/{name}", method="PUT")).close()
        return f"s3://{name}"


@pytest.fixture(scope="session")
def _running_s3_server():
    pytest.importorskip("moto")
    pytest.importorskip("s3fs")
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = S3Server()
    threading.Thread(target=server.http.serve_forever, args=[0.01], daemon=True).start()
    yield server
    server.http.shutdown()


@pytest.fixture
def s3_server(_running_s3_server, monkeypatch):
    """The server, with an environment that leads this process and its children only to it."""
    import fsspec

    for name in list(os.environ):
        if name.startswith(("AWS_", "FSSPEC_S3")):
            monkeypatch.delenv(name)
    monkeypatch.delitem(fsspec.config.conf, "s3", raising=False)
    environment = {
        "AWS_ENDPOINT_URL": _running_s3_server.endpoint,
        "FSSPEC_S3_ENDPOINT_URL": _running_s3_server.endpoint,
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": "127.0.0.1",
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    yield _running_s3_server
    _running_s3_server.allows = None


@pytest.fixture
def bucket(s3_server):
    """The URL of a new, empty bucket, such as "s3://test-1a2b"."""
    return s3_server.make_bucket(f"test-{uuid.uuid4().hex}")


@pytest.fixture
def s3(s3_server):
    """An s3fs file system that always shows the server as it is now."""
    import s3fs

    return s3fs.S3FileSystem(endpoint_url=s3_server.endpoint, use_listings_cache=False)
