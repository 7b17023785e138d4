"""Shrinks the core for a board's heap, where every module, class, function and name costs RAM.

The passes are in `shrinking`. What the code does is unchanged: the self-test holds it to that.
"""

import ast
import hashlib
from collections.abc import Iterable, Mapping

from cellvitals_sim.profile.modules import AS_WRITTEN, PUBLIC, ROOT

from .shrinking.idioms import unchain
from .shrinking.layout import Files, lay_out
from .shrinking.linking import Program, link, stem_of
from .shrinking.plan import Plan
from .shrinking.renaming import Renamer
from .shrinking.syntax import functions_in

_PARTS = "Parts"  # its constructor makes all of a gauge's parts
_MAIN = stem_of(ROOT)
# It wires the same parts in another way, so it is built as a program of its own.
_APART = "cellvitals/alone.py"


def _built(program: Program, main: str, kernels: set[str], submodules: set[str], one_solver: bool) -> Files:
    plan = Plan(program, _PARTS, kernels)
    files = lay_out(program, plan, main, kernels, one_solver)
    renamer = Renamer(files, main, plan.kept)
    renamer.rename_locals(plan.interface | program.public)
    renamer.rename_members(plan.members_by_object())
    renamer.rename_globals(program.public, set().union(*program.late.values()), submodules | files.keys())
    return files


def _as_written(source: str) -> str:
    """Its names stay. The compiler folds `const` by its spelling, so nothing need import that."""
    module = ast.parse(source.replace("from .compat import const", ""))
    for function in functions_in(module.body):
        unchain(function)
    return ast.unparse(module)


def shrink(
    sources: dict[str, str],
    joined: Iterable[str] = (),
    public: Mapping[str, tuple[str, ...]] = PUBLIC,
    one_solver: bool = True,
) -> dict[str, str]:
    """`sources` are the core's files by path. Those in `joined` are loaded with the package.

    `one_solver` joins all the methods' solvers into one function.
    """
    as_written = [path for path, names in public.items() if names == AS_WRITTEN]
    kernels = {each.name for path in as_written for each in functions_in(ast.parse(sources[path]).body)}
    submodules = set(map(stem_of, public))
    together = [*(path for path in public if path != _APART), *joined]
    files = _built(link(sources, together, public), _MAIN, kernels, submodules, one_solver)
    if _APART in public:
        apart = link(sources, [_APART], public)
        apart.exports = {_APART: sorted(apart.public)}
        apart.late = {}  # it reads no profile and no state
        files |= _built(apart, stem_of(_APART), kernels, submodules, one_solver)
    texts = {
        stem: ast.unparse(ast.fix_missing_locations(ast.Module(body, []))) for stem, body in files.items()
    }
    # Names differ between builds. Files of two, as a power cut in a deploy leaves, must not run together.
    stamp = "build_" + hashlib.sha256(repr(sorted(texts.items())).encode()).hexdigest()[:8]
    shrunk = {ROOT.replace(_MAIN, stem): f"from . import {stamp}\n{text}\n" for stem, text in texts.items()}
    shrunk[ROOT] = f"{stamp} = 1\n{texts[_MAIN]}\n"
    return shrunk | {path: _as_written(sources[path]) for path in as_written}
