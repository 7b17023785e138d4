"""Turns parts into a few shared objects, and methods into plain functions.

So `self._frame.current` becomes one lookup, and most classes, with the references between them, go. A method
stays one only where a call may reach several, or a user may make it.
"""

import ast
from array import array
from typing import Any

from .flow import ARRAY, FOREIGN, Flow, Values, elements
from .grouping import choose_groups
from .linking import Program, source_name
from .syntax import (
    every,
    gives_plain_arguments,
    is_store,
    load,
    parameters,
    rewrite,
    root_of,
    stored,
    takes_plain_arguments,
    walk,
)

RECORD = "Record_"  # the class of every object that needs none of its own
LINK = "group_"  # with a number: the attribute that leads to that group
SPELT = "\0"  # begins a string that is a path of attributes, to be renamed with them
_BUILT_IN_MEMBERS = {name for kind in (array, bytearray, dict, int, list, set, str) for name in dir(kind)}
_LAYOUT = "SECTIONS"


class Flattener:
    """`root` is the class whose constructor makes a gauge's parts. `foreign` are names from outside."""

    def __init__(self, program: Program, root: str, foreign: set[str]) -> None:
        self._program = program
        self._flow = flow = Flow(program)
        self._root = next((name for name in flow.classes if source_name(name) == root), "")
        self._layouts = [
            node.value
            for node in program.body
            if isinstance(node, ast.Assign) and source_name(ast.unparse(node.targets[0])) == _LAYOUT
        ]
        self._sites = [node for node in flow.held if isinstance(node, ast.Attribute)]
        self._check_sites(foreign | _BUILT_IN_MEMBERS)
        spelt = self._spelt()
        shown = {member for name in program.public for member in flow.members.get(name, ())}
        self.interface = {name for name in shown if not name.startswith("_") or name.endswith("__")}
        self.kept = self.interface | spelt | foreign | _BUILT_IN_MEMBERS  # members that keep their names
        self._dynamic = self._find_dynamic(spelt)
        whole = program.public | {name for name, members in flow.members.items() if spelt & members.keys()}
        self._groups = choose_groups(flow, self._root, whole, self._dynamic) if self._root else {}
        self._functions: dict[ast.stmt, str] = {
            member: f"{owner.name}{member.name}"
            for owner in flow.classes.values()
            for member in owner.body
            if isinstance(member, ast.FunctionDef) and member in flow.reached and member not in self._dynamic
        }
        self._dropped = self._find_spare_parameters()
        self.assigned_by_name: set[str] = set()  # the members that `setattr` may be given
        methods = [each for owner in flow.classes.values() for each in owner.body]
        self.computed = {
            each.name for each in methods if isinstance(each, ast.FunctionDef) and each in self._dynamic
        }
        self.starter = f"{self._root}__init__"
        self._handle: tuple[str, int] | None = None

    def _owners(self, site: ast.Attribute) -> list[str]:
        return self._flow.owners(self._flow.held.get(site.value, set()), site.attr)

    def _check_sites(self, foreign: set[str]) -> None:
        members = {member for each in self._flow.members.values() for member in each} - foreign
        for site in self._sites:
            if site.attr in members and FOREIGN in self._flow.held[site.value] and not self._owners(site):
                raise ValueError(f"the build cannot tell whose member this is: {ast.unparse(site)}")

    def _spelt(self) -> set[str]:
        """The names that `getattr` may be given, other than by the layout of saved state."""
        labels = [each for owner in self._flow.classes.values() for each in owner.body]
        passed = set(walk(*self._layouts, *(each for each in labels if isinstance(each, ast.Assign))))
        texts = [node.value for node in every(ast.Constant, *self._program.body) if node not in passed]
        paths = [text.split(".") for text in texts if isinstance(text, str)]
        return {name for path in paths if all(map(str.isidentifier, path)) for name in path}

    def _find_dynamic(self, spelt: set[str]) -> set[ast.stmt]:
        flow = self._flow
        called = {call.func for call in flow.held if isinstance(call, ast.Call)}
        dynamic = {
            statement
            for name, members in flow.members.items()
            for member, statements in members.items()
            for statement in statements
            if (name in self._program.public and member in self.interface) or member in spelt
        }
        for site in self._sites:
            choices = [flow.members[owner][site.attr] for owner in self._owners(site)]
            found = {statement for choice in choices for statement in choice}
            plain = all(isinstance(each, ast.FunctionDef) and not each.decorator_list for each in found)
            if len(found) > 1 or not (plain and all(choices) and site in called):
                dynamic |= found
        return dynamic

    def _group(self, values: Values | None) -> int | None:
        """The group that an expression with these values always gives."""
        if values and len(values) == 1 and (value := next(iter(values))).kind == "object":
            return self._groups.get(value.of)
        return None

    def _grouped_parameters(self, function: ast.FunctionDef) -> list[tuple[str, int]]:
        groups = [(name, self._group(self._flow.local(function, name))) for name in parameters(function)]
        return [(name, group) for name, group in groups if group is not None and name not in stored(function)]

    def _find_spare_parameters(self) -> dict[ast.FunctionDef, list[bool]]:
        """One group leads to all the others, so a function needs only one."""
        flow = self._flow
        called = {call.func for call in flow.targets}
        fixed = {each for call, targets in flow.targets.items() for each in targets if len(targets) > 1}
        for call, targets in flow.targets.items():
            grouped = [each for each in call.args if self._group(flow.held[each]) is not None]
            if not gives_plain_arguments(call) or not all(map(root_of, grouped)):
                fixed |= targets
        for node, values in flow.held.items():
            if node not in called:
                fixed |= {value.of for value in values if value.kind == "function"}
        spare = {}
        for function in flow.reached.keys() - fixed - self._dynamic:
            if function.name != "__init__" and takes_plain_arguments(function):
                names = dict(self._grouped_parameters(function)[1:])
                spare[function] = [name in names for name in parameters(function)]
        return spare

    def _member(self, owners: list[str], member: str) -> str:
        groups = {self._group(self._flow.slots[owner, member]) for owner in owners}
        if len(groups) > 1:
            raise ValueError(f"the build cannot tell which part this is: {member}")
        if groups - {None}:
            return f"{LINK}{groups.pop()}"
        return f"{owners[0]}{member}" if owners and owners[0] in self._groups else member

    def _path(self, node: ast.expr, group: int) -> ast.expr:
        """The shortest way to the group that this chain of attributes gives."""
        start, own = node, group
        if self._handle:
            start, own = load(self._handle[0]), self._handle[1]
        while (
            isinstance(start, ast.Attribute)
            and (inner := self._group(self._flow.held[start.value])) is not None
        ):
            start, own = start.value, inner
        if isinstance(start, ast.Attribute):
            start = ast.Attribute(self._expression(start.value), f"{LINK}{own}", ast.Load())
        return start if own == group else ast.Attribute(start, f"{LINK}{group}", ast.Load())

    def _expression(self, node: Any) -> Any:
        """Works from the top down, as each node's meaning is known by the nodes that were below it."""
        group = self._group(self._flow.held.get(node))
        if group is not None and root_of(node) and not is_store(node):
            return self._path(node, group)
        if isinstance(node, ast.Call):
            return self._call(node)
        if isinstance(node, ast.Attribute):
            node.attr = self._member(self._owners(node), node.attr)
        if isinstance(node, ast.Assign):
            node.targets = [each for each in node.targets if not self._is_needless(each)]
            if not node.targets:
                return ast.Pass() if root_of(node.value) else ast.Expr(self._expression(node.value))
        for field, child in ast.iter_fields(node):
            if isinstance(child, list):
                setattr(node, field, [self._expression(c) if isinstance(c, ast.AST) else c for c in child])
            elif isinstance(child, ast.AST):
                setattr(node, field, self._expression(child))
        return node

    def _is_needless(self, target: ast.expr) -> bool:
        """Whether it only keeps a reference to a group, which another already leads to."""
        if self._group(self._flow.held.get(target)) is None:
            return False
        if isinstance(target, ast.Attribute):
            return self._group(self._flow.held[target.value]) is not None
        return isinstance(target, ast.Name) and self._handle is not None

    def _call(self, call: ast.Call) -> ast.expr:
        flow = self._flow
        callees = flow.held.get(call.func, set())
        classes = sorted(value.of for value in callees if value.kind == "class")
        targets = list(flow.targets.get(call, ()))
        if isinstance(call.func, ast.Attribute) and not classes and targets and targets[0] in self._functions:
            if any(value.kind == "method" for value in callees):
                call.args.insert(0, call.func.value)
            call.func = load(self._functions[targets[0]])
        if len(targets) == 1 and targets[0] in self._dropped:
            pairs = zip(call.args, self._dropped[targets[0]], strict=True)
            call.args = [each for each, spare in pairs if not spare]
        call.func = self._expression(call.func)
        call.args = [self._expression(each) for each in call.args]
        call.keywords = [self._expression(each) for each in call.keywords]
        return self._construction(call, classes) if classes else call

    def _construction(self, call: ast.Call, classes: list[str]) -> ast.expr:
        """A constructor is a plain function too, so that it need not stay on the heap with its class."""
        makers = {name: self._flow.members[name].get("__init__", [ast.Pass()])[0] for name in classes}
        freed = {name: self._functions[each] for name, each in makers.items() if each in self._functions}
        if classes != [ast.unparse(call.func)]:
            table = ", ".join(f"{name}: {maker}" for name, maker in freed.items())
            text = f"lambda k_, *a_: {{{table}}}[k_](k_(), *a_) if k_ in [{', '.join(freed)}] else k_(*a_)"
            return ast.Call(ast.parse(text, mode="eval").body, [call.func, *call.args], [])
        (name,) = classes
        made: ast.expr = ast.Call(load(name if self._needs_class(name) else RECORD), [], [])
        if name in self._groups:
            made = ast.Constant(None) if name == self._root else load(f"the_{LINK}{self._groups[name]}")
        elif not freed:
            return call
        return ast.Call(load(freed[name]), [made, *call.args], call.keywords) if freed else made

    def _needs_class(self, name: str) -> bool:
        lineage = self._flow.lineage(name)
        bases = {ast.unparse(base) for owner in lineage for base in owner.bases}
        members = [each for owner in lineage for each in owner.body]
        return (
            name in self._program.public
            or not bases <= self._flow.classes.keys()
            or any(each in self._dynamic or isinstance(each, ast.Assign) for each in members)
        )

    def _respell(self, section: Any) -> None:
        """A section of saved state names its owner by a path from the root, and then that owner's fields."""
        flow = self._flow
        _, path, _, fields = section.elts
        labelled = [
            name
            for name, members in flow.members.items()
            for each in members.get("name", ())
            if isinstance(each, ast.Assign) and getattr(each.value, "value", None) == path.value
        ]
        owners, steps = labelled or [self._root], []
        for member in () if labelled else path.value.split("."):
            held = set().union(*(flow.slots[owner, member] for owner in owners))
            steps.append(self._member(owners, member))
            owners = sorted(value.of for value in held | elements(held) if value.kind == "object")
            path.value = SPELT + ".".join(steps)
        for field in fields.elts:
            name = field.elts[0]
            held = set().union(*(flow.slots[owner, name.value] for owner in owners))
            member = self._member(owners, name.value)
            if not all(value == ARRAY or value.kind == "many" for value in held):
                self.assigned_by_name.add(member)
            name.value = SPELT + member

    def _flatten_function(self, function: ast.FunctionDef) -> None:
        self._handle = next(iter(self._grouped_parameters(function)), None)
        function.body = [self._expression(statement) for statement in function.body]
        if function in self._dropped:
            pairs = zip(function.args.args, self._dropped[function], strict=True)
            function.args.args = [each for each, spare in pairs if not spare]
        if function.name == "__init__" and function in self._functions:
            function.body.append(ast.Return(None))
            for ending in every(ast.Return, function):
                ending.value = load("self")
        elif self._handle and function.name not in self.interface:
            old, new = self._handle[0], f"{LINK}{self._handle[1]}"
            for each in (*every(ast.Name, function), *function.args.args):
                field = "id" if isinstance(each, ast.Name) else "arg"
                setattr(each, field, new if getattr(each, field) == old else getattr(each, field))
        function.name = self._functions.get(function, function.name)
        if function.name == self.starter and self._groups:
            links = [f"{LINK}{group}" for group in sorted(set(self._groups.values()))]
            lines = [f"global the_{link}; the_{link} = {RECORD}()" for link in links]
            lines += [f"the_{one}.{other} = the_{other}" for one in links for other in links]
            if self._root in self._groups:
                lines.append(f"self = the_{LINK}{self._groups[self._root]}")
            function.body[:0] = ast.parse("\n".join(lines)).body

    def flatten(self) -> None:
        flow = self._flow
        for layout in self._layouts:
            for section in getattr(layout, "elts", ()):
                self._respell(section)
        for function in flow.reached:
            self._flatten_function(function)
        self._handle = None
        body = ast.parse(f"class {RECORD}: pass").body
        for statement in self._program.body:
            if isinstance(statement, ast.ClassDef):
                body += [each for each in statement.body if each in self._functions]
                statement.body = [
                    each for each in statement.body if each in self._dynamic or isinstance(each, ast.Assign)
                ] or [ast.Pass()]
            body.append(self._expression(statement) if isinstance(statement, ast.Assign) else statement)
        self._program.body = body
        rewrite(ast.Module(body, []), lambda node: [] if isinstance(node, ast.Pass) else node)

    def owners_of_members(self) -> list[set[str]]:
        """For each kind of object, the members that meet on it."""
        flow = self._flow
        links = {f"{LINK}{group}" for group in self._groups.values()}
        owners: dict[int | str, set[str]] = {group: set(links) for group in self._groups.values()}
        for name, members in flow.members.items():
            found = owners.setdefault(self._groups.get(name, name), set())
            found |= {self._member([name], member) for member in members}
        return list(owners.values())

    def merged_members(self) -> set[str]:
        return {f"{name}{member}" for name in self._groups for member in self._flow.members[name]}
