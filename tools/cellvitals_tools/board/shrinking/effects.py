"""What running a piece of code may change, so that other passes know what they may move."""

import ast
from collections.abc import Iterable

from .plan import LINK
from .syntax import every, functions_in, is_store, walk

LOCAL = "local "  # before a name
_ANYTHING = "anything"
_ELEMENT = "an element"
_HARMLESS = ("abs", "bool", "int", "len", "max", "min", "range", "sum", "type", "isinstance")


def _callee(call: ast.Call) -> str:
    return getattr(call.func, "id", None) or getattr(call.func, "attr", "")


class Effects:
    """`members` hold plain values, and the `steady` ones among them change only at start-up."""

    def __init__(self, body: list[ast.stmt], members: set[str], steady: set[str], harmless: set[str]) -> None:
        self.members = members
        self.steady = steady
        self._properties = {each.name for each in functions_in(body) if each.decorator_list}
        self._harmless = {*harmless, *_HARMLESS}  # they read nothing but their arguments
        self._by_callee: dict[str, set[str]] = {name: set() for name in self._harmless}
        functions = {each.name: walk(each) for each in body if isinstance(each, ast.FunctionDef)}
        kinds = (ast.Call, ast.Attribute, ast.Subscript, ast.Yield, ast.Global)
        functions = {name: [n for n in nodes if isinstance(n, kinds)] for name, nodes in functions.items()}
        self._by_callee |= {name: set() for name in functions}
        before = None
        while before != self._by_callee:
            before = dict(self._by_callee)
            for name, nodes in functions.items():
                self._by_callee[name] = self.changed_by(nodes)

    def changed_by(self, nodes: Iterable[ast.AST]) -> set[str]:
        changed = set()
        for node in nodes:
            if isinstance(node, ast.Call):
                changed |= self._by_callee.get(_callee(node), {_ANYTHING})
            elif isinstance(node, ast.Yield | ast.Global) or getattr(node, "attr", "") in self._properties:
                changed.add(_ANYTHING)
            elif isinstance(node, ast.Name) and is_store(node):
                changed.add(LOCAL + node.id)
            elif isinstance(node, ast.Attribute | ast.Subscript) and is_store(node):
                changed.add(getattr(node, "attr", _ELEMENT))
        return changed

    def spoils(self, changed: set[str], member: str) -> bool:
        if member in changed:
            return True
        return _ANYTHING in changed and member not in self.steady and not member.startswith(LINK)

    def commute(self, first: ast.AST, *second: ast.AST) -> bool:
        """Whether an expression gives the same, and does nothing, before the other code as after it."""
        if self.changed_by(
            node for node in walk(first) if not isinstance(getattr(node, "ctx", None), ast.Store)
        ):
            return False
        changed = {each for each in self.changed_by(walk(*second)) if not each.startswith(LOCAL)}
        calls = every(ast.Call, first)
        if not self._harmless.issuperset(map(_callee, calls)):
            return not changed  # it may read anything
        if len(calls) + len(every(ast.Subscript, first)) and changed & {_ELEMENT, _ANYTHING}:
            return False
        return not any(self.spoils(changed, node.attr) for node in every(ast.Attribute, first))
