"""A real S3 server, SeaweedFS, that listens on loopback only and reports to nobody."""

import json
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from pylit_dask.errors import RunError
from pylit_dask.io.files.s3 import S3Path
from tests.processes import wait_until
from tests.support import ROOT

KEY, SECRET = "dummy-key-of-the-tests", "dummy-secret-of-the-tests"


def _program():
    program = shutil.which("weed") or shutil.which("weed", path=ROOT / "build/seaweedfs/bin")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs weed: run cluster/install-seaweedfs.sh")
    return program


def _free_ports(names):
    servers = {name: socket.create_server(("127.0.0.1", 0)) for name in names}
    ports = {name: server.getsockname()[1] for name, server in servers.items()}
    for server in servers.values():
        server.close()
    return ports


def _is_ready(filer):
    with suppress(OSError, RunError):
        build_opener(ProxyHandler({})).open(Request(f"{filer}/buckets/results/", method="POST"), timeout=5)
    with suppress(RunError):
        S3Path("results", "ready").write_bytes(b"yes")
        return True
    return False


@contextmanager
def s3_server(folder):
    """Serve the bucket "results", and point this process and its children to it."""
    program = _program()
    services = ("master", "volume", "filer", "s3")
    ports = _free_ports(f"{name}.port{kind}" for name in services for kind in ("", ".grpc"))
    user = {"name": "tests", "credentials": [{"accessKey": KEY, "secretKey": SECRET}]}
    (folder / "s3.json").write_text(json.dumps({"identities": [user | {"actions": ["Admin"]}]}))
    flags = ports | {
        "dir": folder,
        "ip": "127.0.0.1",
        "ip.bind": "127.0.0.1",
        "s3.ip.bind": "127.0.0.1",
        "master.telemetry": "false",
        "master.electionTimeout": "1s",
        "master.volumeSizeLimitMB": 64,
        "volume.max": 32,
        "volume.minFreeSpace": 0,
        "s3": "true",
        "s3.config": folder / "s3.json",
        "s3.port.iceberg": 0,
        "s3.localSocket": folder / "s3.sock",
        "filer.localSocket": folder / "filer.sock",
    }
    with pytest.MonkeyPatch.context() as patch, (folder / "log").open("w") as log:
        for name in [
            name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")
        ]:
            patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        command = [program, "server", *(f"-{name}={value}" for name, value in flags.items())]
        server = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{ports['s3.port']}")
        patch.setenv("AWS_ACCESS_KEY_ID", KEY)
        patch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
        try:
            wait_until(lambda: _is_ready(f"http://127.0.0.1:{ports['filer.port']}"), server, 90)
            yield
        finally:
            server.kill()
            server.wait()
