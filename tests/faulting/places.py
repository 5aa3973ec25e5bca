"""Where a store lies: in a folder, or on an S3 server of our own on loopback.

Each place gives and takes a store's files as a dict of bytes, without any code of pmsweep.
"""

import shutil

from .s3_server import Server

# Without these, Arrow's client would look for keys and a region outside this machine.
S3_ENVIRONMENT = {
    "AWS_ACCESS_KEY_ID": "made",
    "AWS_SECRET_ACCESS_KEY": "up",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": "/nonexistent",
    "AWS_SHARED_CREDENTIALS_FILE": "/nonexistent",
}


class Directory:
    def __init__(self, path):
        self.path, self.location = path, str(path)

    def files(self):
        found = (path for path in self.path.rglob("*") if path.is_file())
        return {path.relative_to(self.path).as_posix(): path.read_bytes() for path in found}

    def fill(self, files):
        shutil.rmtree(self.path, ignore_errors=True)
        for name, content in files.items():
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (self.path / name).write_bytes(content)


class S3:
    def __init__(self):
        self._server = Server()
        address = f"127.0.0.1:{self._server.server_port}"
        self.location = f"s3://bucket/out?region=us-east-1&scheme=http&endpoint_override={address}"

    def files(self):
        objects = self._server.objects.copy().items()
        return {key.removeprefix("out/"): content for key, content in objects if key[-1] != "/"}

    def fill(self, files):
        self._server.objects = {f"out/{name}": content for name, content in files.items()}
