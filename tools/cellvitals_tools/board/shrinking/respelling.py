"""Saved state names each part by a path, and its fields by name. Those strings follow the members."""

import ast
from typing import Any

from .flow import ARRAY, elements
from .plan import Plan
from .syntax import every

_SPELT = "\0"  # begins a string that is a path of members, to be renamed with them


def spelt_paths(body: list[ast.stmt]) -> dict[ast.Constant, list[str]]:
    texts = {node: node.value for node in every(ast.Constant, *body) if isinstance(node.value, str)}
    return {
        node: text.removeprefix(_SPELT).split(".") for node, text in texts.items() if text.startswith(_SPELT)
    }


def _owners(plan: Plan, path: Any) -> list[str]:
    """A method is found by its `name`, and any other part from the root."""
    flow = plan.flow
    named = [
        name
        for name, members in flow.members.items()
        for each in members.get("name", ())
        if isinstance(each, ast.Assign) and getattr(each.value, "value", None) == path.value
    ]
    if named:
        return named
    owners, steps = [plan.root], []
    for member in path.value.split("."):
        held = set().union(*(flow.slots[owner, member] for owner in owners))
        steps.append(plan.member(owners, member))
        owners = sorted(value.of for value in held | elements(held) if value.kind == "object")
    path.value = _SPELT + ".".join(steps)
    return owners


def respell(plan: Plan) -> set[str]:
    """Return the members that loading a state assigns. It fills an array in place."""
    assigned = set()
    for section in (each for layout in plan.layouts for each in getattr(layout, "elts", ())):
        _, path, _, fields = section.elts
        owners = _owners(plan, path)
        for name in (field.elts[0] for field in fields.elts):
            held = set().union(*(plan.flow.slots[owner, name.value] for owner in owners))
            member = plan.member(owners, name.value)
            if not all(value == ARRAY or value.kind == "many" for value in held):
                assigned.add(member)
            name.value = _SPELT + member
    return assigned
