import ast
import asyncio
import json
import shutil
import socket
from pathlib import Path
from types import SimpleNamespace

import jinja2
import pytest
from amqtt.broker import Broker
from amqtt.client import MQTTClient

from cellvitals_board.home_assistant import HomeAssistant
from cellvitals_sim.runtimes import run_unix
from cellvitals_tools.board.bundle import build
from mpy_port.board_profiles import datasheet

LOOPBACK = "127.0.0.1"
AVAILABILITY = "cellvitals/shed/availability"


@pytest.fixture(scope="module")
def on_board(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flash")
    build(datasheet(100), folder)
    for name in ("board_fakes.py", "guest_mqtt.py"):
        shutil.copy(Path(__file__).with_name(name), folder / "lib")
    return lambda script: ast.literal_eval(*run_unix("from guest_mqtt import Rig\n" + script, folder))


@pytest.fixture
def listener():
    with socket.socket() as sock:
        sock.bind((LOOPBACK, 0))
        yield sock


async def overhear(port, run_board):
    """What a subscriber gets while the board runs, and what is retained for one that comes later."""

    async def subscribed():
        client = MQTTClient(config={"auto_reconnect": False})
        await client.connect(f"mqtt://{LOOPBACK}:{port}")
        await client.subscribe([("homeassistant/#", 0), ("cellvitals/#", 0)])
        return client

    async def received(client):
        message = await client.deliver_message(timeout_duration=20)
        return message.topic, bytes(message.data).decode()

    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    broker = Broker(
        {"listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}}, "plugins": plugins}
    )
    await broker.start()
    try:
        early = await subscribed()
        outcome = await asyncio.to_thread(run_board)
        live = [await received(early)]
        while live[-1] != (AVAILABILITY, "offline"):
            live.append(await received(early))
        late = await subscribed()
        retained = dict([await received(late) for _ in {topic for topic, _ in live if "/state" not in topic}])
        for client in (early, late):
            await client.disconnect()
    finally:
        await broker.shutdown()
    return outcome, live, retained


def test_home_assistant_finds_each_figure_and_sees_the_board_go(on_board, listener):
    port = listener.getsockname()[1]
    listener.close()
    script = f"""
import time
rig = Rig(ROOT, {port})
for _ in range(60):
    outcome = rig.run(1)
    time.sleep_ms(10)
time.sleep_ms(300)
print(outcome)
"""
    (lost, *_), live, retained = asyncio.run(overhear(port, lambda: on_board(script)))
    assert lost == 0
    assert [text for topic, text in live if topic == AVAILABILITY] == ["online", "offline"]
    assert retained.pop(AVAILABILITY) == "offline"
    shown = {}
    for topic, text in retained.items():
        config = json.loads(text)
        assert topic == f"homeassistant/sensor/cellvitals_shed/{config['unique_id'][16:]}/config"
        assert config["availability_topic"] == AVAILABILITY
        template = jinja2.Template(config["value_template"], undefined=jinja2.StrictUndefined)
        shown[config["name"]] = template.render(value_json=json.loads(dict(live)[config["state_topic"]]))
    assert {"Sigma", "Charge", "Time to empty", "Resistance"} < set(shown)
    assert (shown["Weakest cell"], shown["Fault"], shown["Resistance"]) == ("3", "OK", "None")
    healths = [float(shown[name]) for name in ("Health", "Cell 1 health", "Cell 3 health")]
    assert healths == pytest.approx([85, 95, 85], abs=1)
    assert float(shown["Capacity"]) == pytest.approx(85_000, abs=1000)


def test_a_broker_that_is_down_is_never_waited_for(on_board, listener):
    lost, connects, errors = on_board(f"print(Rig(ROOT, {listener.getsockname()[1]}).run(700))")
    assert (lost, connects) == (0, 0)
    assert 5 < errors < 10  # the tries thin out


def test_a_network_that_drops_packets_is_never_waited_for(on_board, listener):
    listener.listen(0)
    with socket.create_connection(listener.getsockname()):  # with its queue full, the port ignores callers
        lost, connects, errors = on_board(f"print(Rig(ROOT, {listener.getsockname()[1]}).run(100))")
    assert (lost, connects) == (0, 0) and errors > 2


def test_a_broker_that_never_answers_costs_no_tick(on_board, listener):
    listener.listen(16)
    lost, connects, errors = on_board(f"print(Rig(ROOT, {listener.getsockname()[1]}).run(12))")
    assert (lost, connects, errors) == (0, 2, 2)


def test_a_broker_that_stops_reading_is_dropped_and_found_again(on_board, listener):
    listener.listen(16)
    script = f"""
import socket
rig = Rig(ROOT, {listener.getsockname()[1]}, 1)
def connect(timeout):
    rig.client.connects += 1
    rig.client.sock = socket.socket()
    rig.client.sock.connect(socket.getaddrinfo("{LOOPBACK}", rig.client.port)[0][-1])
rig.client.connect = connect
rig.run(20)
rig.client.sock.setblocking(False)
while rig.client.sock.write(bytes(65536)):
    pass
print((rig.run(20), rig.home.broker.connected))
"""
    assert on_board(script) == ((0, 2, 1), True)


@pytest.mark.parametrize(
    ("members", "name", "cause"),
    [
        ({"server": "broker"}, "shed", "IP address"),
        ({"server": LOOPBACK, "delay": print, "reconnect": print}, "shed", "umqtt.simple"),
        ({"server": LOOPBACK}, "my/shed", "name"),
    ],
)
def test_a_setting_that_would_block_or_break_a_topic_is_refused(members, name, cause):
    with pytest.raises(ValueError, match=cause):
        HomeAssistant(SimpleNamespace(**members), None, name)
