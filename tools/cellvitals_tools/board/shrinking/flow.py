"""Works out what each expression may hold, by following every assignment and call until nothing changes.

It ignores the order of statements, and tells objects apart by their class alone.
"""

import ast
import builtins
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from .linking import Program, source_name
from .syntax import COMPREHENSIONS, defined_by, every, is_store, load, local_names, parameters


class Value(NamedTuple):
    kind: str  # object, class, function, method, many (a container of them), or one of those below
    of: Any = None


PLAIN = Value("plain")  # a number, a string or None
ARRAY = Value("array")
FOREIGN = Value("foreign")  # made outside the program
ANY = Value("any")  # as `getattr` gives
Values = set[Value]
_DEEPEST = 3  # containers within containers


def _many(values: Iterable[Value]) -> Values:
    def depth(value: Value) -> int:
        return 1 + depth(value.of) if value.kind == "many" else 0

    return {Value("many", each) for each in values if depth(each) < _DEEPEST}


def elements(values: Values) -> Values:
    inside = {each.of for each in values if each.kind == "many"}
    return inside | (values & {FOREIGN, ANY}) | ({PLAIN} if values & {PLAIN, ARRAY} else set())


class Flow:
    """`held` has the values of each expression in the `reached` functions, and `targets` each call's."""

    def __init__(self, program: Program) -> None:
        self.classes = {node.name: node for node in program.body if isinstance(node, ast.ClassDef)}
        self.held: dict[ast.AST, Values] = {}
        self.targets: dict[ast.Call, set[ast.FunctionDef]] = defaultdict(set)
        self.reached: dict[ast.FunctionDef, set[str]] = {}  # with their locals
        self.slots: dict[tuple[Any, str], Values] = defaultdict(set)  # by function, class name or None
        self.members = {name: self._members(name) for name in self.classes}
        self._readers: dict[tuple[Any, str], set[ast.FunctionDef | None]] = defaultdict(set)
        self._stale: dict[ast.FunctionDef | None, None] = {None: None}
        self._scope: ast.FunctionDef | None = None
        for owner in self.classes.values():
            _name_the_bases(owner)
        for name in sorted(program.public):
            self._expose(name, program)
        while self._stale:
            self._scope = next(iter(self._stale))
            del self._stale[self._scope]
            for statement in self._scope.body if self._scope else program.body:
                self._run(statement)

    def lineage(self, name: str) -> list[ast.ClassDef]:
        """The class, and those that it extends."""
        if name not in self.classes:
            return []
        owner = self.classes[name]
        return [owner, *(each for base in owner.bases for each in self.lineage(ast.unparse(base)))]

    def _members(self, name: str) -> dict[str, list[ast.stmt]]:
        """Each member's statements in a class's body; none if only the instance has it."""
        found: dict[str, list[ast.stmt]] = {}
        for owner in self.lineage(name):
            own = [(member, each) for each in owner.body for member in defined_by(each)]
            for member in dict(own):
                found[member] = found.get(member) or [each for key, each in own if key == member]
            for node in every(ast.Attribute, owner):
                if is_store(node) and getattr(node.value, "id", "") == "self":
                    found.setdefault(node.attr, [])
        return found

    def owners(self, values: Values, member: str) -> list[str]:
        """The classes among these values, or of them, that have the member."""
        names = self.classes if ANY in values else {v.of for v in values if v.kind in ("object", "class")}
        return sorted(name for name in names if member in self.members[name])

    def _expose(self, name: str, program: Program) -> None:
        """A user may call what is public, with anything, or with the class that an argument is said to be."""
        shown = [each for each in program.body if isinstance(each, ast.FunctionDef) and each.name == name]
        for member, statements in self.members.get(name, {}).items():
            if not member.startswith("_") or member.endswith("__"):
                shown += [each for each in statements if isinstance(each, ast.FunctionDef)]
        for function in shown:
            self._enter(function)
            for each in every(ast.arg, function.args):
                said = {kind for kind in self.classes if source_name(kind) == each.type_comment}
                kinds = {name} if each.arg == "self" else said
                self._add((function, each.arg), {Value("object", kind) for kind in kinds} or {FOREIGN})

    def _enter(self, function: ast.FunctionDef) -> None:
        if function not in self.reached:
            self.reached[function] = local_names(function)
            self._stale[function] = None
            given = function.args
            for name in parameters(function)[len(given.args) - len(given.defaults) :]:
                self._add((function, name), {FOREIGN})
            for each in (given.vararg, given.kwarg, *given.kwonlyargs):
                if each:
                    self._add((function, each.arg), {ANY})

    def _add(self, slot: tuple[Any, str], values: Values) -> None:
        if not values <= self.slots[slot]:
            self.slots[slot] |= values
            self._stale.update(dict.fromkeys(self._readers[slot]))

    def _read(self, slot: tuple[Any, str]) -> Values:
        self._readers[slot].add(self._scope)
        return set(self.slots[slot])

    def _slot(self, name: str) -> tuple[Any, str]:
        return self._scope if self._scope and name in self.reached[self._scope] else None, name

    def _run(self, node: ast.AST) -> None:
        if isinstance(node, ast.FunctionDef):
            self._add((None, node.name), {Value("function", node)})
        elif isinstance(node, ast.ClassDef):
            self._add((None, node.name), {Value("class", node.name)})
            for decorator in node.decorator_list:
                self._value(ast.Call(decorator, [load(node.name)], []))
        elif isinstance(node, ast.Import | ast.ImportFrom) and not self._scope:
            for alias in node.names:
                self._add((None, alias.asname or ""), {ARRAY if alias.name == "array" else FOREIGN})
        elif isinstance(node, ast.Assign):
            values = self._value(node.value)
            for target in node.targets:
                self._store(target, values)
        elif isinstance(node, ast.AugAssign):
            self._store(node.target, self._value(ast.BinOp(node.target, node.op, node.value)))
        elif isinstance(node, ast.Return):
            self._add((self._scope, "return"), self._value(node.value) if node.value else {PLAIN})
        elif isinstance(node, ast.expr):
            self._value(node)
        else:
            if isinstance(node, ast.For | ast.comprehension):
                self._store(node.target, elements(self._value(node.iter)))
            for child in ast.iter_child_nodes(node):
                self._run(child)

    def _store(self, target: ast.expr, values: Values) -> None:
        if isinstance(target, ast.Name):
            self._add(self._slot(target.id), values)
        elif isinstance(target, ast.Attribute):
            for owner in self.owners(self._value(target.value), target.attr):
                self._add((owner, target.attr), values)
        elif isinstance(target, ast.Subscript):
            self._store(target.value, _many(values - {PLAIN, FOREIGN}))
        elif isinstance(target, ast.Tuple | ast.List):
            for each in target.elts:
                self._store(each, elements(values))
        self._value(target)

    def _value(self, node: ast.expr) -> Values:
        self.held[node] = values = self._evaluate(node)
        return values

    def _evaluate(self, node: ast.expr) -> Values:
        if isinstance(node, ast.Name):
            return self._read(self._slot(node.id))
        if isinstance(node, ast.Attribute):
            return self._attribute(self._value(node.value), node.attr)
        if isinstance(node, ast.Call):
            return self._call(node)
        if isinstance(node, COMPREHENSIONS):
            for generator in node.generators:
                self._run(generator)
        parts = [self._value(each) for each in ast.iter_child_nodes(node) if isinstance(each, ast.expr)]
        if isinstance(node, ast.Subscript):
            return parts[0] if isinstance(node.slice, ast.Slice) else elements(parts[0])
        if isinstance(node, (ast.List, ast.Tuple, ast.Set, ast.Dict, *COMPREHENSIONS)):
            return _many(set().union(*parts)) or _many({PLAIN})
        if isinstance(node, ast.BoolOp | ast.IfExp):
            return set().union(*parts[isinstance(node, ast.IfExp) :])
        if isinstance(node, ast.BinOp):
            return {each for part in parts for each in part if each.kind == "many"} | {PLAIN}
        return {ANY if isinstance(node, ast.Starred | ast.NamedExpr | ast.Lambda) else PLAIN}

    def _attribute(self, holders: Values, member: str) -> Values:
        values = holders & {FOREIGN}
        for owner in self.owners(holders, member):
            values |= self._read((owner, member))
            for statement in self.members[owner][member]:
                if not isinstance(statement, ast.FunctionDef):
                    values.add(PLAIN)
                elif Value("class", owner) in holders:
                    values.add(Value("function", statement))
                else:
                    self._enter(statement)
                    self._add((statement, "self"), {Value("object", owner)})
                    is_property = bool(statement.decorator_list)
                    values |= (
                        self._read((statement, "return")) if is_property else {Value("method", statement)}
                    )
        return values

    def _call(self, call: ast.Call) -> Values:
        callees = self._value(call.func)
        given = [self._value(each) for each in call.args]
        named = {each.arg or "": self._value(each.value) for each in call.keywords}
        values = callees & {ARRAY, FOREIGN, ANY}
        for kind, callee in callees:
            if kind == "class":
                values.add(Value("object", callee))
                for maker in self.members[callee].get("__init__", []):
                    self._pass(call, maker, [{Value("object", callee)}, *given], named)
            elif kind in ("function", "method"):
                values |= self._pass(call, callee, [set(), *given] if kind == "method" else given, named)
        if isinstance(call.func, ast.Name) and hasattr(builtins, call.func.id) and not callees:
            return _built_in(call.func.id, given)
        if isinstance(call.func, ast.Attribute):
            containers = {each for each in self.held[call.func.value] if each.kind == "many"}
            if containers and given and call.func.attr in ("append", "insert", "add", "extend", "update"):
                whole = call.func.attr in ("extend", "update")
                self._store(call.func.value, _many(elements(given[-1]) if whole else given[-1]))
            values |= elements(containers)
        return values

    def _pass(self, call: ast.Call, function: Any, given: list[Values], named: dict[str, Values]) -> Values:
        self._enter(function)
        self.targets[call].add(function)
        for name, values in (*zip(parameters(function), given, strict=False), *named.items()):
            self._add((function, name), values)
        return self._read((function, "return"))


def _built_in(name: str, given: list[Values]) -> Values:
    inside = elements(set().union(*given))
    if name in ("zip", "enumerate"):
        return _many(_many(inside))
    if name in ("list", "tuple", "sorted", "reversed"):
        return _many(inside | {PLAIN})
    return {ANY if name == "getattr" else FOREIGN}


def _name_the_bases(owner: ast.ClassDef) -> None:
    """`super().step()` becomes `Base.step(self)`."""
    for call in every(ast.Call, owner):
        inner = getattr(call.func, "value", None)
        if (
            isinstance(call.func, ast.Attribute)
            and isinstance(inner, ast.Call)
            and ast.unparse(inner) == "super()"
        ):
            call.func.value = load(ast.unparse(owner.bases[0]))
            call.args.insert(0, load("self"))
