"""Runs the passes that turn one program into the bodies of a build's files."""

import ast

from .effects import Effects
from .flattening import flatten, starter_of
from .hoisting import hoist
from .idioms import count_by_hand, pool_properties, unchain
from .inlining import inline
from .linking import Program, stem_of
from .placing import (
    START_UP,
    defer,
    lasting_names,
    names_in,
    reach,
    shed_members,
    with_built_ins,
    with_imports,
)
from .plan import LINK, Plan
from .respelling import respell, spelt_paths
from .solvers import join_solvers, localise
from .syntax import copied, every, functions_in, is_generator, is_store
from .temporaries import drop_temporaries

Files = dict[str, list[ast.stmt]]  # by their stems


def _members_in(body: list[ast.stmt]) -> set[str]:
    return {site.attr for site in every(ast.Attribute, *body)}.union(*spelt_paths(body).values())


def _effects(
    program: Program, plan: Plan, running: list[ast.stmt], assigned: set[str], kernels: set[str]
) -> Effects:
    members = set().union(*plan.members_by_object()) - {getattr(each, "name", "") for each in plan.methods}
    sites = every(ast.Attribute, *(each for each in functions_in(running) if each.name != "__init__"))
    steady = members - assigned - {site.attr for site in sites if is_store(site)}
    # The kernels are also called through the record that holds an arithmetic's functions.
    harmless = {
        plan.member([owner], name)
        for owner, own in plan.flow.members.items()
        if kernels <= own.keys()
        for name in kernels
    }
    imports = [alias for each in program.body if isinstance(each, ast.ImportFrom) for alias in each.names]
    return Effects(
        program.body,
        members,
        steady,
        harmless | {each.asname or "" for each in imports if each.name in kernels},
    )


def lay_out(program: Program, plan: Plan, main: str, kernels: set[str], one_solver: bool) -> Files:
    assigned = respell(plan)
    flatten(program, plan)
    defer(program, starter_of(plan), plan.optional)
    passing = {stem for stem, names in program.late.items() if not names & plan.optional}
    roots = {stem_of(path): set(names) for path, names in program.exports.items()}
    roots |= {stem: set(names) for stem, names in program.late.items()}
    # A decorated class installs itself, for start-up to find.
    installed = {each.name for each in program.body if isinstance(each, ast.ClassDef) and each.decorator_list}
    roots.get(START_UP, set()).update(installed)

    def running() -> list[ast.stmt]:
        lasting = lasting_names(program, roots, plan.classes - plan.optional)
        return reach(program.body, lasting.union(*(roots[stem] for stem in roots if stem != START_UP)))

    effects = _effects(program, plan, running(), assigned, kernels)
    join_solvers(
        program.body,
        effects.steady,
        set().union(*spelt_paths(program.body).values()),
        plan.choices if one_solver else (),
    )
    pool_properties(program.body)
    roots[main] |= lasting_names(program, roots, plan.classes - plan.optional)
    files: Files = {}
    shared: set[str] = set()
    for stem in (main, *sorted(roots.keys() - {main})):
        files[stem] = copied(reach(program.body, roots[stem], shared))
        if stem not in passing:
            inline(files[stem], roots[stem], effects)
            files[stem] = reach(files[stem], roots[stem])
        shared = names_in(files[main])
    if START_UP in files:
        elsewhere = _members_in([each for stem in files.keys() - {main, START_UP} for each in files[stem]])
        moved = localise(files[main], files[START_UP], elsewhere | plan.interface, plan.merged_members())
        # A class's own members may be read from the class.
        on_classes = {name for each in every(ast.ClassDef, *program.body) for name in names_in(each.body)}
        unused = effects.members - elsewhere - _members_in(files[main]) - plan.kept - on_classes
        shed_members(
            files[START_UP],
            {name for name in moved | unused if not name.startswith(LINK)},
            plan.merged_members(),
        )
    for stem, body in files.items():
        for function in functions_in(body) if stem not in passing else ():
            if function.name != "__init__":
                drop_temporaries(function, effects)
                hoist(function, effects)
                unchain(function)
                if is_generator(function):  # it is a little slower
                    count_by_hand(function)
    return {
        stem: with_built_ins(body) if stem == main else with_imports(body, roots[stem], shared)
        for stem, body in files.items()
    }
