"""Chooses the parts that share an object: those that a gauge has once, and that no other stands in for."""

import ast
from collections import Counter
from collections.abc import Collection
from itertools import combinations

from .flow import Flow, Value
from .names import TABLE_PLACES
from .syntax import COMPREHENSIONS, every, walk

# Only a file's first 128 names take one byte each. The rest of the table is for links, and for saved fields.
_MOST_MEMBERS = TABLE_PLACES - 10
_CONDITIONAL = (ast.If, ast.IfExp, ast.BoolOp, ast.For, ast.While, ast.Try, *COMPREHENSIONS)


def made_once(flow: Flow, root: str) -> list[str]:
    """`root`, and each class whose only instance is made, without fail, by the constructor of such a one."""
    made = Counter(
        value.of
        for call, values in flow.held.items()
        if isinstance(call, ast.Call)
        for value in flow.held[call.func]
        if value.kind == "class"
    )
    once = [root]
    for name in once:
        for maker in flow.members[name].get("__init__", []):
            doubtful = set(walk(*(node for node in walk(maker) if isinstance(node, _CONDITIONAL))))
            called = [ast.unparse(call.func) for call in every(ast.Call, maker) if call not in doubtful]
            once += [each for each in called if made[each] == 1 and each not in once]
    return once


def _mergeable(flow: Flow, root: str, kept: Collection[str]) -> list[str]:
    barred = set(kept) | {ast.unparse(base) for owner in flow.classes.values() for base in owner.bases}
    for node in flow.held:
        if isinstance(node, ast.Attribute):
            owners = flow.owners(flow.held[node.value], node.attr)
            statements = [each for owner in owners for each in flow.members[owner][node.attr]]
            if len(owners) > 1 or any(isinstance(each, ast.Assign) for each in statements):
                barred.update(owners)
    return [name for name in made_once(flow, root) if name not in barred]


def choose_groups(flow: Flow, root: str, kept: Collection[str]) -> dict[str, int]:
    """Each merged class's group. Those that the same functions use go together, while there is room."""
    merged = _mergeable(flow, root, kept)
    links = [{Value("object", name)} for name in merged]
    uses: list[Counter[str]] = []
    fields: dict[str, set[str]] = {name: set() for name in merged}
    for function in flow.reached:
        if function.name != "__init__":
            uses.append(Counter())
            for node in every(ast.Attribute, function):
                for owner in fields.keys() & flow.owners(flow.held.get(node.value, set()), node.attr):
                    if flow.held[node] not in links:
                        uses[-1][owner] += 1
                        if not flow.members[owner][node.attr]:
                            fields[owner].add(node.attr)
    ties: Counter[frozenset[str]] = Counter()
    for counts in uses:
        for one, other in combinations(counts, 2):
            ties[frozenset((one, other))] += min(counts[one], counts[other], 2)

    def size(group: list[str]) -> int:
        return sum(len(fields[name]) for name in group)

    def pull(pair: tuple[list[str], list[str]]) -> float:
        tie = sum(ties[frozenset((one, other))] for one in pair[0] for other in pair[1])
        return tie / (1 + min(map(size, pair)))

    groups = [[name] for name in merged]
    while pairs := [pair for pair in combinations(groups, 2) if sum(map(size, pair)) <= _MOST_MEMBERS]:
        first, second = max(pairs, key=pull)
        first += second
        groups.remove(second)
    return {name: number for number, group in enumerate(groups) for name in group}
