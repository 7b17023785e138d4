"""Decides what becomes of each class and method, from what the flow of values shows.

A part that a gauge has once joins a group: one object that holds the members of many. A method becomes a
plain function, and a class is kept only where a user may meet it.
"""

import ast
import re
from array import array
from collections import defaultdict

from .flow import FOREIGN, Flow, Values
from .grouping import choose_groups, made_once
from .linking import Program, source_name
from .syntax import every, gives_plain_arguments, parameters, root_of, stored, takes_plain_arguments, walk

LINK = "group_"  # with a number: the member that leads to that group
KIND = "kind_"  # the member that tells apart objects which one call may meet
_BUILT_IN_MEMBERS = {name for kind in (array, bytearray, dict, int, list, set, str) for name in dir(kind)}
_LAYOUT = "SECTIONS"


class Plan:
    """`root` is the class whose constructor makes a gauge's parts. `foreign` are members of other modules."""

    def __init__(self, program: Program, root: str, foreign: set[str]) -> None:
        self.flow = flow = Flow(program)
        self.root = next((name for name in flow.classes if source_name(name) == root), "")
        self.layouts = [
            node.value
            for node in program.body
            if isinstance(node, ast.Assign) and source_name(ast.unparse(node.targets[0])) == _LAYOUT
        ]
        self._sites = {node: self.owners(node) for node in flow.held if isinstance(node, ast.Attribute)}
        self._calls = [node for node in flow.held if isinstance(node, ast.Call)]
        self._check_sites(foreign | _BUILT_IN_MEMBERS)
        spelt = self._spelt(program)
        shown = {member for name in program.public for member in flow.members.get(name, ())}
        self.interface = {name for name in shown if not name.startswith("_") or name.endswith("__")}
        self.kept = self.interface | spelt | foreign | _BUILT_IN_MEMBERS  # members that keep their names
        # A user only ever reads the fields of a public record that a gauge makes.
        self._shown_records = program.public.intersection(made_once(flow, self.root) if self.root else ())
        # A class that is imported only where it is needed keeps its methods, and so its code, to itself.
        self.optional = flow.classes.keys() & set().union(*program.late.values())
        self.methods = self._find_methods(program.public - self._shown_records, spelt)  # those that stay so
        self.classes = self._find_classes(program.public - self._shown_records, spelt)  # those that are kept
        self.groups = choose_groups(flow, self.root, self.classes) if self.root else {}
        self.functions: dict[ast.stmt, str] = {
            member: f"{owner.name}{member.name}"
            for owner in flow.classes.values()
            for member in owner.body
            if isinstance(member, ast.FunctionDef) and member in flow.reached and member not in self.methods
        }
        self.choices = self._find_choices()
        self.spare_parameters = self._find_spare_parameters()

    def owners(self, site: ast.Attribute) -> list[str]:
        return self.flow.owners(self.flow.held.get(site.value, set()), site.attr)

    def group(self, values: Values | None) -> int | None:
        """The group that an expression with these values always gives."""
        if values and len(values) == 1 and (value := next(iter(values))).kind == "object":
            return self.groups.get(value.of)
        return None

    def member(self, owners: list[str], member: str) -> str:
        """What the member of these classes is now called."""
        groups = {self.group(self.flow.slots[owner, member]) for owner in owners}
        if len(groups) > 1:
            raise ValueError(f"the build cannot tell which part this is: {member}")
        if groups - {None}:
            return f"{LINK}{groups.pop()}"
        return (
            f"{owners[0]}{member}"
            if owners and owners[0] in self.groups.keys() - self._shown_records
            else member
        )

    def grouped_parameters(self, function: ast.FunctionDef) -> list[tuple[str, int]]:
        groups = [(name, self.group(self.flow.slots[function, name])) for name in parameters(function)]
        return [(name, group) for name, group in groups if group is not None and name not in stored(function)]

    def members_by_object(self) -> list[set[str]]:
        """For each kind of object, the members that meet on it."""
        links = {f"{LINK}{group}" for group in self.groups.values()}
        objects: dict[int | str, set[str]] = {group: set(links) for group in self.groups.values()}
        for name, members in self.flow.members.items():
            lasting = (
                each
                for each, found in members.items()
                if name in self.classes or not self.functions.keys() & found
            )
            objects.setdefault(self.groups.get(name, name), {KIND}).update(
                self.member([name], each) for each in lasting
            )
        return list(objects.values())

    def merged_members(self) -> set[str]:
        return {f"{name}{member}" for name in self.groups for member in self.flow.members[name]}

    def _check_sites(self, foreign: set[str]) -> None:
        members = {member for each in self.flow.members.values() for member in each} - foreign
        for site, owners in self._sites.items():
            if site.attr in members and FOREIGN in self.flow.held[site.value] and not owners:
                raise ValueError(f"the build cannot tell whose member this is: {ast.unparse(site)}")

    def _spelt(self, program: Program) -> set[str]:
        """The names that `getattr` may be given, other than by the layout of saved state."""
        labels = [each for owner in self.flow.classes.values() for each in owner.body]
        passed = set(walk(*self.layouts, *(each for each in labels if isinstance(each, ast.Assign))))
        texts = [node.value for node in every(ast.Constant, *program.body) if node not in passed]
        paths = [text.split(".") for text in texts if isinstance(text, str)]
        return {name for path in paths if all(map(str.isidentifier, path)) for name in path}

    def _find_methods(self, public: set[str], spelt: set[str]) -> set[ast.stmt]:
        members = self.flow.members
        methods = {
            statement
            for name in members
            for member, statements in members[name].items()
            for statement in statements
            if (name in public and member in self.interface)
            or (name in self.optional and not re.match("_[^_]", member))
            or member in spelt
            or (member.startswith("__") and member != "__init__")
        }
        calls = {call.func: call for call in self._calls}
        sites = []
        for site, owners in self._sites.items():
            choices = [members[owner][site.attr] for owner in owners]
            sites.append(found := {statement for choice in choices for statement in choice})
            functions = [each for each in found if isinstance(each, ast.FunctionDef)]
            called = site in calls and all(choices) and not any(each.decorator_list for each in functions)
            alike = (
                called and gives_plain_arguments(calls[site]) and all(map(takes_plain_arguments, functions))
            )
            if not called or (len(found) > 1 and (not alike or public.intersection(owners))):
                methods.update(functions)
        while more := [found - methods for found in sites if found & methods and found - methods]:
            methods.update(*more)
        return {each for each in methods if isinstance(each, ast.FunctionDef)}

    def _find_classes(self, public: set[str], spelt: set[str]) -> set[str]:
        flow = self.flow
        tested = [call.args[1] for call in self._calls if getattr(call.func, "id", "") == "isinstance"]
        named = public | {node.id for node in every(ast.Name, *tested)}
        return {
            name
            for name in flow.classes
            for owner in flow.lineage(name)
            if owner.name in named
            or spelt & flow.members[name].keys()
            or self.methods.intersection(owner.body)
            or any(ast.unparse(base) not in flow.classes for base in owner.bases)
        }

    def _find_choices(self) -> dict[str, dict[str, ast.FunctionDef]]:
        """For each method of which a call may reach several, each class's."""
        choices: dict[str, dict[str, ast.FunctionDef]] = defaultdict(dict)
        for call in self._calls:
            if (
                isinstance(call.func, ast.Attribute)
                and len(self.functions.keys() & self.flow.targets[call]) > 1
            ):
                for owner in self._sites[call.func]:
                    choices[self.choice(call)][owner] = self.flow.members[owner][call.func.attr][0]  # type: ignore[assignment]
        return dict(choices)

    def choice(self, call: ast.Call) -> str:
        return f"{getattr(call.func, 'attr', '')}_of_any_{len(call.args)}_"

    def _find_spare_parameters(self) -> dict[ast.FunctionDef, list[bool]]:
        """One group leads to all the others, so a function needs only one."""
        flow = self.flow
        called = {call.func for call in flow.targets}
        fixed = {each for targets in flow.targets.values() for each in targets if len(targets) > 1}
        for call, targets in flow.targets.items():
            grouped = [each for each in call.args if self.group(flow.held[each]) is not None]
            if not gives_plain_arguments(call) or not all(map(root_of, grouped)):
                fixed |= targets
        for node, values in flow.held.items():
            if node not in called:
                fixed |= {value.of for value in values if value.kind == "function"}
        spare = {}
        for function in flow.reached.keys() - fixed - self.methods:
            if function.name != "__init__" and takes_plain_arguments(function):
                names = dict(self.grouped_parameters(function)[1:])
                spare[function] = [name in names for name in parameters(function)]
        return spare
