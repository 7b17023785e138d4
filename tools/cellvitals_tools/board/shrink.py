"""Shrinks the core for a board's heap, where every module, class, function and name costs RAM.

The passes are in `shrinking`. What the code does is unchanged: the self-test holds it to that.
"""

import ast
import hashlib
from collections.abc import Iterable, Mapping

from cellvitals_sim.profile.modules import AS_WRITTEN, PUBLIC, ROOT

from .shrinking.flattening import Flattener
from .shrinking.hoisting import hoist
from .shrinking.inlining import inline
from .shrinking.linking import Program, link, stem_of
from .shrinking.placing import (
    START_UP,
    defer,
    lasting_names,
    names_in,
    own_file,
    reach,
    shed_members,
    with_imports,
)
from .shrinking.renaming import Renamer, spelt_paths
from .shrinking.syntax import copied, every, functions_in, is_store

_PARTS = "Parts"  # its constructor makes all of a gauge's parts
_MAIN = stem_of(ROOT)

Files = dict[str, list[ast.stmt]]  # by their stems


def _steady_members(running: list[ast.stmt], flattener: Flattener) -> set[str]:
    """Those that only start-up assigns."""
    sites = every(ast.Attribute, *(each for each in functions_in(running) if each.name != "__init__"))
    changing = {site.attr for site in sites if is_store(site)} | flattener.assigned_by_name
    return set().union(*flattener.owners_of_members()) - changing - flattener.computed


def _tightened(body: list[ast.stmt], roots: set[str], steady: set[str], kernels: set[str]) -> list[ast.stmt]:
    inline(body, roots, steady, kernels)
    body = reach(body, roots)
    for function in functions_in(body):
        if function.name != "__init__":
            hoist(function, steady)
    return body


def _laid_out(program: Program, flattener: Flattener, kernels: set[str]) -> Files:
    defer(program, flattener.starter)
    roots = {stem_of(path): set(names) for path, names in program.exports.items()} | program.late
    roots[_MAIN] |= lasting_names(program, roots)
    running = reach(program.body, set().union(*(names for stem, names in roots.items() if stem != START_UP)))
    steady = _steady_members(running, flattener)
    files = {_MAIN: _tightened(copied(reach(program.body, roots[_MAIN])), roots[_MAIN], steady, kernels)}
    shared = names_in(files[_MAIN])
    for stem in sorted(roots.keys() - files.keys()):
        body = own_file(program.body, roots[stem], shared)
        if stem == START_UP:
            named = {site.attr for site in every(ast.Attribute, *running)}.union(
                *spelt_paths(running).values()
            )
            shed_members(body, flattener.merged_members() - named)
        elif stem not in program.late:
            body = _tightened(body, roots[stem], steady, kernels)
        files[stem] = with_imports(body, roots[stem], shared)
    return files


def shrink(
    sources: dict[str, str], joined: Iterable[str] = (), public: Mapping[str, tuple[str, ...]] = PUBLIC
) -> dict[str, str]:
    """`sources` are the core's files by path. Those in `joined` are loaded with the package."""
    program = link(sources, joined, public)
    as_written = [path for path, names in public.items() if names == AS_WRITTEN]
    kernels = {each.name for path in as_written for each in functions_in(ast.parse(sources[path]).body)}
    flattener = Flattener(program, _PARTS, kernels)
    flattener.flatten()
    files = _laid_out(program, flattener, kernels)
    renamer = Renamer(files, _MAIN, flattener.kept)
    renamer.rename_locals(flattener.interface | program.public)
    renamer.rename_members(flattener.owners_of_members())
    renamer.rename_globals(
        program.public, set().union(*program.late.values()), {*files, *map(stem_of, as_written)}
    )
    texts = {
        stem: ast.unparse(ast.fix_missing_locations(ast.Module(body, []))) for stem, body in files.items()
    }
    # Names differ between builds. Files of two, as a power cut in a deploy leaves, must not run together.
    stamp = "build_" + hashlib.sha256(repr(sorted(texts.items())).encode()).hexdigest()[:8]
    shrunk = {
        ROOT.replace(_MAIN, stem): f"{stamp} = 1\n{text}\n"
        if stem == _MAIN
        else f"from . import {stamp}\n{text}\n"
        for stem, text in texts.items()
    }
    # The compiler folds `const` by its spelling, so nothing need import it.
    return shrunk | {path: sources[path].replace("from .compat import const", "") for path in as_written}
