"""Derive viper kernels from the core's fixed-point source, so that there is still one core to maintain.

Viper works on bare machine words. The kernels keep every intermediate within 31 bits, so a word gives the
same results as Python's ints, and only the spelling has to change.
"""

import ast

_NOT_KERNELS = ("range", "int")


class _ToViper(ast.NodeTransformer):
    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        return node if ast.unparse(node.func) in _NOT_KERNELS else _as_word(node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        # Not a ptr32, which on a 64-bit processor would read a negative element as a positive one.
        self.generic_visit(node)
        return _as_word(node) if isinstance(node.ctx, ast.Load) else node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        """Viper loses track of the types in `a < b < c`."""
        self.generic_visit(node)
        terms = [node.left, *node.comparators]
        pairs: list[ast.expr] = [ast.Compare(terms[n], [op], [terms[n + 1]]) for n, op in enumerate(node.ops)]
        return pairs[0] if len(pairs) == 1 else ast.BoolOp(ast.And(), pairs)


def _as_word(node: ast.expr) -> ast.expr:
    """Calls and elements give Python objects, which viper will not mix with words."""
    return ast.Call(ast.Name("int", ast.Load()), [node], [])


def _is_int(annotation: ast.expr | None) -> bool:
    return isinstance(annotation, ast.Name) and annotation.id == "int"


def viper_source(source: str) -> str:
    """The module, with each function that returns an int turned into a viper function."""
    module = ast.parse(source)
    for function in module.body:
        if isinstance(function, ast.FunctionDef) and _is_int(function.returns):
            for argument in function.args.args:
                if not _is_int(argument.annotation):
                    argument.annotation = None
            function.body = [_ToViper().visit(statement) for statement in function.body]
            function.decorator_list.append(ast.parse("micropython.viper", mode="eval").body)
    return ast.unparse(module)
