"""Drops what only a type checker or a reader needs, and turns integer constants into literals."""

import ast

_CALLS = {"const": int, "min": min, "max": max, "abs": abs}


def _value(node: ast.expr) -> int | None:
    """The integer that an expression of literals gives, if it is one."""
    if any(isinstance(each, ast.Name) and each.id not in _CALLS for each in ast.walk(node)):
        return None
    value = eval(ast.unparse(node), dict(_CALLS))
    return value if isinstance(value, int) else None


class Folder(ast.NodeTransformer):
    """Takes a module's statements in order. A constant is an upper-case name at its top level."""

    def __init__(self, constants: dict[str, int]) -> None:
        self.constants = constants

    def statement(self, node: ast.stmt) -> ast.stmt | None:
        """What remains of a top-level statement."""
        simple: ast.stmt | None = self.visit(node)
        if isinstance(simple, ast.Assign) and all(
            isinstance(target, ast.Name) and target.id.isupper() for target in simple.targets
        ):
            value = _value(simple.value)
            if value is not None:
                self.constants.update(dict.fromkeys(map(ast.unparse, simple.targets), value))
                return None
        return simple

    def generic_visit(self, node: ast.AST) -> ast.AST:
        super().generic_visit(node)
        if getattr(node, "body", None) == []:
            node.body = [ast.Pass()]  # type: ignore[attr-defined]
        return node

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id not in self.constants:
            return node
        if not isinstance(node.ctx, ast.Load):
            raise ValueError(f"line {node.lineno}: the constant {node.id} is assigned again")
        value = self.constants[node.id]
        # A negative literal would bind less tightly than the name did.
        return ast.UnaryOp(ast.USub(), ast.Constant(-value)) if value < 0 else ast.Constant(value)

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.stmt | None:
        return self.visit(ast.Assign([node.target], node.value, lineno=node.lineno)) if node.value else None

    def visit_If(self, node: ast.If) -> ast.AST | None:
        return None if ast.unparse(node.test) == "TYPE_CHECKING" else self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.arg:
        return ast.arg(node.arg, type_comment=ast.unparse(node.annotation) if node.annotation else None)
