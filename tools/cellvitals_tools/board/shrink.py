"""Shrinks the core for a board's heap, where every module, constant and name costs RAM.

The modules that every gauge needs become one, constants become literals, steps with one caller join it,
and names that are not public are replaced by ones that cost nothing. What the code does is unchanged: the
self-test holds it to that.
"""

import ast
import hashlib
from collections.abc import Iterable, Mapping

from cellvitals_sim.profile.modules import AS_WRITTEN, PUBLIC, ROOT

from .inlining import inline_steps
from .linking import Linker
from .renaming import Members


def shrink(
    sources: dict[str, str], joined: Iterable[str] = (), public: Mapping[str, tuple[str, ...]] = PUBLIC
) -> dict[str, str]:
    """`sources` are the core's files by path. Those in `joined` are loaded with the package."""
    linker = Linker(sources, joined, public)
    trees = linker.link()
    as_written = [path for path, names in public.items() if names == AS_WRITTEN]
    modules = [ast.parse(sources[path]) for path in as_written]
    members = Members(list(trees.values()), linker.public_names, modules)
    members.drop_unused()
    inline_steps(list(trees.values()), members.kept | linker.public_names)
    members.shorten(linker.argument_names)
    shrunk = {path: ast.unparse(ast.fix_missing_locations(tree)) + "\n" for path, tree in trees.items()}
    # Names differ between builds. Files of two, as a power cut in a deploy leaves, must not run together.
    stamp = "build_" + hashlib.sha256(repr(sorted(shrunk.items())).encode()).hexdigest()[:8]
    shrunk = {
        path: (f"{stamp} = 1\n" if path == ROOT else f"from . import {stamp}\n") + text
        for path, text in shrunk.items()
    }
    # The compiler folds `const` by its spelling, so nothing need import it.
    return shrunk | {path: sources[path].replace("from .compat import const", "") for path in as_written}
