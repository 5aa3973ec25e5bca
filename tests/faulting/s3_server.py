"""As much of S3 as Arrow's client uses, for one bucket, on loopback.

moto, which the other tests use, takes several milliseconds a request, and all points together make
about a million requests.
"""

import io
import itertools
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

_ETAG = '"0"'


class Server(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.objects, self.uploads, self.numbers = {}, {}, itertools.count()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, *_):
        """A client that is killed drops its connections."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version, wbufsize, disable_nagle_algorithm = "HTTP/1.1", 2**16, True

    def handle_expect_100(self):
        super().handle_expect_100()
        self.wfile.flush()
        return True

    def log_message(self, *_):
        pass

    def _serve(self):
        url = urlsplit(self.path)
        key, query = _key(url.path), dict(parse_qsl(url.query, keep_blank_values=True))
        body = self._body()
        try:
            status, content, headers = getattr(self, f"_{self.command.lower()}")(key, query, body)
        except KeyError:
            status, content, headers = 404, b"<Error><Code>NoSuchKey</Code></Error>", {}
        self.send_response_only(status)
        for name, value in ({"Content-Length": len(content), "ETag": _ETAG} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else content)

    do_HEAD = do_GET = do_PUT = do_POST = do_DELETE = _serve

    def _body(self):
        if self.headers["Transfer-Encoding"] == "chunked":
            body = _unchunked(self.rfile)
        else:
            body = self.rfile.read(size := int(self.headers["Content-Length"] or 0))
            assert len(body) == size
        is_framed = "aws-chunked" in (self.headers["Content-Encoding"] or "")
        return _unchunked(io.BytesIO(body)) if is_framed else body

    def _head(self, key, query, body):
        return 200, self.server.objects[key] if key else b"", {}

    def _get(self, key, query, body):
        if not key:
            return 200, self._listing(query.get("prefix", ""), query.get("delimiter")), {}
        content = self.server.objects[key]
        first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        return 206, content[first : last + 1], {"Content-Range": f"bytes {first}-{last}/*"}

    def _listing(self, prefix, delimiter):
        items = {}
        for key, content in sorted(self.server.objects.items()):
            if key.startswith(prefix):
                name, slash, _ = key.removeprefix(prefix).partition(delimiter or "\0")
                items[prefix + name + slash] = (
                    f"<CommonPrefixes><Prefix>{prefix}{name}/</Prefix></CommonPrefixes>"
                    if slash
                    else f"<Contents><Key>{key}</Key><Size>{len(content)}</Size></Contents>"
                )
        return _xml("ListBucketResult", f"<KeyCount>{len(items)}</KeyCount>", *items.values())

    def _put(self, key, query, body):
        if source := self.headers["x-amz-copy-source"]:
            self.server.objects[key] = self.server.objects[_key(source)]
            return 200, _xml("CopyObjectResult", f"<ETag>{_ETAG}</ETag>"), {}
        if "uploadId" in query:
            self.server.uploads[query["uploadId"]][int(query["partNumber"])] = body
        else:
            self.server.objects[key] = body
        return 200, b"", {}

    def _post(self, key, query, body):
        if "uploads" in query:
            self.server.uploads[number := str(next(self.server.numbers))] = {}
            return 200, _xml("InitiateMultipartUploadResult", f"<UploadId>{number}</UploadId>"), {}
        parts = self.server.uploads.pop(query["uploadId"])
        self.server.objects[key] = b"".join(parts[number] for number in sorted(parts))
        return 200, _xml("CompleteMultipartUploadResult", f"<ETag>{_ETAG}</ETag>"), {}

    def _delete(self, key, query, body):
        if "uploadId" not in query:
            self.server.objects.pop(key, None)
        return 204, b"", {}


def _key(path):
    return unquote(path).lstrip("/").partition("/")[2]


def _xml(tag, *items):
    return f'<?xml version="1.0" encoding="UTF-8"?><{tag}>{"".join(items)}</{tag}>'.encode()


def _unchunked(stream):
    body = b""
    while size := int(stream.readline().split(b";")[0], 16):
        body += stream.read(size)
        stream.readline()
    while stream.readline().strip():  # trailing headers
        pass
    return body
