"""Publishes the gauge to Home Assistant, which finds it through MQTT discovery."""

import json

from cellvitals.compat import const

from .broker import Broker

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .loop import Loop

_INTERVALS_ALIVE = const(3)
_LONGEST_TICK_S = const(30)
_LONGEST_INTERVAL_S = const(20_000)  # three of them fit MQTT's keep-alive
_NAME_CHARACTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"
# The key, the gauge's attribute, how many of those make one unit, the unit, and the device class.
_FIGURES = (
    ("health", "soh_q_permille", 10, "%", None),
    ("capacity", "capacity_mah", 1, "mAh", None),
    ("sigma", "sigma_mah", 1, "mAh", None),
    ("charge", "soc_permille", 10, "%", "battery"),
    ("time_to_empty", "time_to_empty_s", 1, "s", "duration"),
    ("resistance", "resistance_uohm", 1000, "mΩ", None),
)


def _cell_key(cell: int) -> str:
    return f"cell_{cell + 1}_health"


def _scaled(value: int | None, per_unit: int) -> float | None:
    return value if value is None or per_unit == 1 else value / per_unit


class HomeAssistant:
    """A loop's `on_tick`. It sends at most one message a tick, and allocates only when it uses the network.

    `client` is a umqtt.simple MQTTClient, not yet connected. `name` tells this battery from others.
    """

    def __init__(
        self,
        client: "Any",
        gauge: "Any",
        name: str = "battery",
        interval_s: int = 30,
        discovery_prefix: str = "homeassistant",
    ) -> None:
        if not name or not all(character in _NAME_CHARACTERS for character in name):
            raise ValueError("name must be letters, digits, _ and - alone")
        if not isinstance(interval_s, int) or not 0 < interval_s <= _LONGEST_INTERVAL_S:
            raise ValueError("interval_s must be an int from 1 to 20000")
        self.broker = Broker(client)
        self._gauge = gauge
        self._cells = gauge.cells if hasattr(gauge, "weakest") else ()
        self._name = name
        self._interval_s = interval_s
        self._discovery_prefix = discovery_prefix
        self._state_topic = f"cellvitals/{name}/state"
        self._availability_topic = f"cellvitals/{name}/availability"
        self._entities: list[tuple[str, str | None, str | None]] = [
            (key, unit, device_class) for key, _, _, unit, device_class in _FIGURES
        ]
        self._entities.append(("fault", None, None))
        if self._cells:
            self._entities.append(("weakest_cell", None, None))
            self._entities += [(_cell_key(cell), "%", None) for cell in range(len(self._cells))]
        self._announced = self._due_s = 0
        self._fault: str | None = None
        # After this much silence the broker sends the will, and Home Assistant drops the figures.
        client.keepalive = self._alive_s = _INTERVALS_ALIVE * max(interval_s, _LONGEST_TICK_S)
        client.set_last_will(self._availability_topic.encode(), b"offline", True)

    def __call__(self, loop: "Loop") -> None:
        broker = self.broker
        time_s = loop.time_s
        self._fault = loop.fault or self._fault  # kept until it is sent, however brief it was
        if not broker.connected:
            self._announced = self._due_s = 0
            broker.connect(time_s)
        elif self._announced < len(self._entities):
            self._announce(self._entities[self._announced], time_s)
            self._announced += 1
        elif self._announced == len(self._entities):
            broker.publish(self._availability_topic, "online", True, time_s)
            self._announced += 1
        elif time_s >= self._due_s:
            broker.settle()
            broker.publish(self._state_topic, json.dumps(self._state()), False, time_s)
            self._due_s = time_s + self._interval_s
            self._fault = None

    def _announce(self, entity: tuple[str, str | None, str | None], time_s: int) -> None:
        key, unit, device_class = entity
        device = "cellvitals_" + self._name
        config = {
            "name": key[0].upper() + key[1:].replace("_", " "),
            "unique_id": f"{device}_{key}",
            "state_topic": self._state_topic,
            "value_template": "{{ value_json." + key + " }}",
            "availability_topic": self._availability_topic,
            "expire_after": self._alive_s,
            "device": {"identifiers": [device], "name": self._name, "model": "cellvitals"},
        }
        if unit:
            config["unit_of_measurement"] = unit
            config["state_class"] = "measurement"
        if device_class:
            config["device_class"] = device_class
        topic = f"{self._discovery_prefix}/sensor/{device}/{key}/config"
        self.broker.publish(topic, json.dumps(config), True, time_s)

    def _state(self) -> "dict[str, Any]":
        """An unknown figure is null, which Home Assistant shows as unknown."""
        gauge = self._gauge
        state: dict[str, Any] = {"fault": self._fault or "OK"}
        for key, attribute, per_unit, _, _ in _FIGURES:
            state[key] = _scaled(getattr(gauge, attribute), per_unit)
        if self._cells:
            state["weakest_cell"] = None if gauge.weakest is None else gauge.weakest + 1
            for cell, health in enumerate(self._cells):
                state[_cell_key(cell)] = _scaled(health.soh_q_permille, 10)
        return state
