"""Stands in for a class that is not kept: one function makes its record, and others choose its methods."""

import ast
from collections import defaultdict

from .plan import KIND, LINK, Plan

RECORD = "Record_"  # the class of every object that needs none of its own
CAST = "cast_"  # in the name of a local that holds an object whose kind is known


class Kinds:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        flow = plan.flow
        told_apart = {name for owners in plan.choices.values() for name in owners}
        for call in flow.held:
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "type":
                told_apart |= {value.of for value in flow.held[call.args[0]] if value.kind == "object"}
        self.numbers = {name: number for number, name in enumerate(sorted(told_apart - plan.groups.keys()))}
        self._read = {
            (owner, site.attr)
            for site in flow.held
            if isinstance(site, ast.Attribute)
            for owner in plan.owners(site)
        }

    def blank(self, name: str) -> str:
        """The expression that gives a new object, for its constructor to fill."""
        plan = self._plan
        if name in plan.groups:
            return "None" if name == plan.root else f"the_{LINK}{plan.groups[name]}"
        return f"blank_{name}()"

    def _maker(self, name: str) -> str:
        plan = self._plan
        lines = [f"def blank_{name}():", f"self = {name if name in plan.classes else RECORD}()"]
        lines += [f"self.{KIND} = {self.numbers[name]}"] if name in self.numbers else []
        for member, statements in plan.flow.members[name].items() if name not in plan.classes else ():
            values = [each.value for each in statements if isinstance(each, ast.Assign)]
            lines += (
                [f"self.{member} = {ast.unparse(values[-1])}"]
                if values and (name, member) in self._read
                else []
            )
        return "\n    ".join([*lines, "return self"])

    def _chooser(self, name: str, targets: dict[str, ast.FunctionDef]) -> str:
        """The method that most classes share comes last, and needs no test."""
        numbers = defaultdict(list)
        for owner, target in targets.items():
            numbers[target].append(self.numbers[owner])
        given = "".join(f", given_{n}" for n in range(1, len(next(iter(numbers)).args.args)))
        lines = [f"def {name}(self{given}):"]
        ordered = sorted(numbers, key=lambda target: len(numbers[target]))
        for index, target in enumerate(ordered):
            kinds = numbers[target]
            test = (
                f"self.{KIND} == {kinds[0]}"
                if len(kinds) == 1
                else f"{sum(1 << each for each in kinds)} >> self.{KIND} & 1"
            )
            lines += [f"if {test if target is not ordered[-1] else True}:", f"    {CAST}{index} = self"]
            lines += [f"    return {self._plan.functions[target]}({CAST}{index}{given})"]
        return "\n    ".join(lines)

    def definitions(self) -> list[ast.stmt]:
        plan = self._plan
        texts = [f"class {RECORD}: pass", *(self._maker(name) for name in plan.flow.classes)]
        texts += [self._chooser(name, targets) for name, targets in plan.choices.items()]
        return ast.parse("\n".join(texts)).body
