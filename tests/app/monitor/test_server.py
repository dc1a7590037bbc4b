import asyncio
import json
import socket

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from spectrode.app.monitor.server import Monitor
from spectrode.app.running.pipelines import open_config
from spectrode.engine import ConfigError
from support import eventually, running


@pytest.fixture
def rig():
    graph = open_config("ripple_disruption", ["triggers=null"])
    monitor = Monitor("test", port=0)
    monitor.watch(graph)
    with monitor.serving(), running(graph):
        eventually(lambda: graph.nodes["lfp"].metrics.rows)
        yield graph, monitor, *monitor.url.split("/?token=")


@pytest.fixture
async def client():
    async with aiohttp.ClientSession() as session:
        yield session


async def status(client, url, **headers):
    async with client.get(url, headers=headers) as response:
        return response.status


async def answer(connection, text):
    await connection.send_str(text)
    async for message in connection:
        content = json.loads(message.data) if message.type is aiohttp.WSMsgType.TEXT else {}
        if "done" in content or "refused" in content:
            return content
    raise AssertionError("the connection closed")


async def test_host_origin_and_token(rig, client):
    graph, monitor, base, token = rig
    assert base.startswith("http://127.0.0.1:")
    assert await status(client, base) == 200
    assert await status(client, base, Host="elsewhere.invalid") == 403
    assert (
        await status(client, f"{base}/ws?token={token}", Origin="http://elsewhere.invalid") == 403
    )
    assert await status(client, f"{base}/static/panels/index.js") == 200
    for outside in ("server.py", "..%2Fserver.py", "panels", "..%2Fstatic%2Fmain.js"):
        assert await status(client, f"{base}/static/{outside}") == 404

    disarm = json.dumps({"command": "disarm"})
    async with client.ws_connect(f"{base}/ws?token=wrong") as connection:
        assert "link" in (await answer(connection, disarm))["refused"]
        assert graph.nodes["gate"].settings.armed
    async with client.ws_connect(f"{base}/ws?token={token}") as connection:
        for nonsense in ("{", "[]", "3", '{"span": "long"}', '{"command": "set gate.armed=7"}'):
            assert "refused" in await answer(connection, nonsense)
        assert await answer(connection, disarm) == {"done": "gate.armed = false"}

    monitor.private = False  # as on another address, without leaving loopback
    for path in ("/", "/metrics", "/ws"):
        assert await status(client, base + path) == 403
    assert await status(client, monitor.url) == 200
    assert await status(client, f"{base}/metrics", Authorization=f"Bearer {token}") == 200


async def test_metrics(rig, client):
    graph, _, base, _ = rig
    before = graph.nodes["lfp"].metrics.rows
    async with client.get(f"{base}/metrics") as response:
        families = text_string_to_metric_families(await response.text())
    found = {(s.name, s.labels["node"]): s.value for family in families for s in family.samples}
    assert before <= found["spectrode_rows_total", "lfp"] <= graph.nodes["lfp"].metrics.rows
    assert found["spectrode_dropped_rows_total", "gate"] == 0


async def test_a_dead_page_holds_up_nothing(rig, client):
    graph, monitor, base, _ = rig
    assert not graph.nodes["the-monitor"].take().messages  # nothing is kept while no page is open
    async with client.ws_connect(f"{base}/ws"):
        await asyncio.to_thread(eventually, lambda: monitor._pages)
        (dead,) = monitor._pages
        while dead.send(bytes(2**20)):  # never read, so the socket's buffers fill
            await asyncio.sleep(0.002)
        rows = graph.nodes["lfp"].metrics.rows
        async with client.ws_connect(f"{base}/ws") as other:
            while graph.nodes["lfp"].metrics.rows < rows + 500:
                assert (await other.receive(30)).data
    assert not any(node.metrics.dropped for node in graph.nodes.values())


def test_a_taken_port():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(ConfigError, match="Try another --port"),
    ):
        Monitor("test", port=taken.getsockname()[1])
