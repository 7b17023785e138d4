"""The one import rule that import-linter lacks. pyproject.toml has the others."""

from importlinter import Contract, ContractCheck, output


class NoCycleThroughPackage(Contract):
    """`acyclic_siblings` overlooks a module that imports an `__init__` which imports it."""

    def check(self, graph, verbose):
        packages = [module for module in graph.modules if graph.find_children(module)]
        cycles = [
            (importer, *chain)
            for package in packages
            for importer in graph.find_modules_that_directly_import(package) - {package}
            if (chain := graph.find_shortest_chain(package, importer))
        ]
        return ContractCheck(kept=not cycles, metadata={"cycles": cycles})

    def render_broken_contract(self, check):
        for cycle in check.metadata["cycles"]:
            output.print_error(" -> ".join(cycle))
