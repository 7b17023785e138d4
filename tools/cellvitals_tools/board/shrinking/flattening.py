"""Carries out the plan, so that `self._frame.current` becomes one lookup, and `self._step()` a plain call."""

import ast
from typing import Any

from .flow import FOREIGN, PLAIN
from .kinds import RECORD, Kinds
from .linking import Program
from .plan import KIND, LINK, Plan
from .syntax import copied, every, is_store, load, rewrite, root_of


def starter_of(plan: Plan) -> str:
    """The function that makes all of a gauge's parts."""
    return f"{plan.root}__init__"


def _parsed(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


class _Flattener:
    def __init__(self, plan: Plan, kinds: Kinds) -> None:
        self._plan = plan
        self._kinds = kinds
        self._handle: tuple[str, int] | None = None  # an argument that is a group, and its number

    def _group(self, node: ast.AST) -> int | None:
        return self._plan.group(self._plan.flow.held.get(node))

    def _path(self, node: ast.expr, group: int) -> ast.expr:
        """The shortest way to the group that this chain of attributes gives."""
        start, own = node, group
        if self._handle:
            start, own = load(self._handle[0]), self._handle[1]
        while isinstance(start, ast.Attribute) and (inner := self._group(start.value)) is not None:
            start, own = start.value, inner
        if isinstance(start, ast.Attribute):
            start = ast.Attribute(self.rewritten(start.value), f"{LINK}{own}", ast.Load())
        return start if own == group else ast.Attribute(start, f"{LINK}{group}", ast.Load())

    def rewritten(self, node: Any) -> Any:
        """Works from the top down, as each node's meaning is known by the nodes that were below it."""
        group = self._group(node)
        if group is not None and root_of(node) and not is_store(node):
            return self._path(node, group)
        if isinstance(node, ast.Call):
            return self._call(node)
        if isinstance(node, ast.Attribute):
            node.attr = self._plan.member(self._plan.owners(node), node.attr)
        if isinstance(node, ast.Assign):
            node.targets = [each for each in node.targets if not self._is_needless(each)]
            if not node.targets:
                return ast.Pass() if root_of(node.value) else ast.Expr(self.rewritten(node.value))
        if isinstance(node, ast.AugAssign) and self._is_a_number(node.target):
            # A byte shorter, as the object is not duplicated and swapped.
            node.target = target = self.rewritten(node.target)
            before = ast.Attribute(copied(target.value), target.attr, ast.Load())
            return ast.Assign([target], ast.BinOp(before, node.op, self.rewritten(node.value)), lineno=0)
        for field, child in ast.iter_fields(node):
            if isinstance(child, list):
                setattr(node, field, [self.rewritten(c) if isinstance(c, ast.AST) else c for c in child])
            elif isinstance(child, ast.AST):
                setattr(node, field, self.rewritten(child))
        return node

    def _is_needless(self, target: ast.expr) -> bool:
        """Whether it only keeps a reference to a group, which another already leads to."""
        if self._group(target) is None:
            return False
        if isinstance(target, ast.Attribute):
            return self._group(target.value) is not None
        return isinstance(target, ast.Name) and self._handle is not None

    def _is_a_number(self, target: ast.expr) -> bool:
        values = self._plan.flow.held.get(target, set())
        return isinstance(target, ast.Attribute) and bool(root_of(target)) and values <= {PLAIN, FOREIGN}

    def _call(self, call: ast.Call) -> ast.expr:
        plan = self._plan
        callees = plan.flow.held.get(call.func, set())
        classes = sorted(value.of for value in callees if value.kind == "class")
        targets = list(plan.flow.targets.get(call, ()))
        if getattr(call.func, "id", "") == "type":
            return self._type(call)
        if isinstance(call.func, ast.Attribute) and not classes and targets and targets[0] in plan.functions:
            name = plan.choice(call) if len(targets) > 1 else plan.functions[targets[0]]
            if any(value.kind == "method" for value in callees):
                call.args.insert(0, call.func.value)
            call.func = load(name)
        if len(targets) == 1 and targets[0] in plan.spare_parameters:
            pairs = zip(call.args, plan.spare_parameters[targets[0]], strict=True)
            call.args = [each for each, spare in pairs if not spare]
        call.func = self.rewritten(call.func)
        call.args = [self.rewritten(each) for each in call.args]
        call.keywords = [self.rewritten(each) for each in call.keywords]
        if classes == [getattr(call.func, "id", "")]:
            return self._construction(classes[0], call)
        return self._chosen_construction(classes, call) if classes else call

    def _type(self, call: ast.Call) -> ast.expr:
        names = [value.of for value in self._plan.flow.held[call.args[0]] if value.kind == "object"]
        call.args = [self.rewritten(each) for each in call.args]
        if self._plan.classes.issuperset(names):
            return call
        table = ", ".join(f"{self._kinds.numbers[name]}: {name}" for name in sorted(names))
        return _parsed(f"{{{table}}}[({ast.unparse(call.args[0])}).{KIND}]")

    def _construction(self, name: str, call: ast.Call) -> ast.expr:
        """A constructor is a plain function too, so that it need not stay on the heap."""
        plan = self._plan
        makers = plan.flow.members[name].get("__init__")
        if makers and makers[0] in plan.functions:
            blank = _parsed(self._kinds.blank(name))
            return ast.Call(load(plan.functions[makers[0]]), [blank, *call.args], call.keywords)
        return call if makers or call.args else _parsed(self._kinds.blank(name))

    def _chosen_construction(self, classes: list[str], call: ast.Call) -> ast.expr:
        made = [
            self._construction(name, ast.Call(load(name), [ast.Starred(load("given_"), ast.Load())], []))
            for name in classes
        ]
        choice = " else ".join(
            f"{ast.unparse(each)} if class_ is {name}" for name, each in zip(classes, made, strict=True)
        )
        return ast.Call(_parsed(f"lambda class_, *given_: {choice} else None"), [call.func, *call.args], [])

    def function(self, function: ast.FunctionDef) -> None:
        plan = self._plan
        handles = plan.grouped_parameters(function)
        # Any other constructor goes by its own object, which is where a solver's runner will look.
        self._handle = (
            handles[0] if handles and (function.name != "__init__" or handles[0][0] == "self") else None
        )
        function.body = [self.rewritten(statement) for statement in function.body]
        if function in plan.spare_parameters:
            pairs = zip(function.args.args, plan.spare_parameters[function], strict=True)
            function.args.args = [each for each, spare in pairs if not spare]
        if function.name == "__init__" and function in plan.functions:
            function.body.append(ast.Return(None))
            for ending in every(ast.Return, function):
                ending.value = load("self")
        elif self._handle and function.name not in plan.interface:
            old, new = self._handle[0], f"{LINK}{self._handle[1]}"
            for each in (*every(ast.Name, function), *function.args.args):
                field = "id" if isinstance(each, ast.Name) else "arg"
                setattr(each, field, new if getattr(each, field) == old else getattr(each, field))
        function.name = plan.functions.get(function, function.name)
        if function.name == starter_of(plan) and plan.groups:
            links = [f"{LINK}{group}" for group in sorted(set(plan.groups.values()))]
            lines = [f"global the_{link}; the_{link} = {RECORD}()" for link in links]
            lines += [f"the_{one}.{other} = the_{other}" for one in links for other in links]
            if plan.root in plan.groups:
                lines.append(f"self = the_{LINK}{plan.groups[plan.root]}")
            function.body[:0] = ast.parse("\n".join(lines)).body
        self._handle = None


def flatten(program: Program, plan: Plan) -> None:
    kinds = Kinds(plan)
    body = kinds.definitions()
    flattener = _Flattener(plan, kinds)
    for function in plan.flow.reached:
        flattener.function(function)
    for statement in program.body:
        if isinstance(statement, ast.ClassDef):
            body += [each for each in statement.body if each in plan.functions]
            statement.body = [
                each for each in statement.body if each in plan.methods or isinstance(each, ast.Assign)
            ] or [ast.Pass()]
        body.append(flattener.rewritten(statement) if isinstance(statement, ast.Assign) else statement)
    program.body = body
    rewrite(ast.Module(body, []), lambda node: [] if isinstance(node, ast.Pass) else node)
