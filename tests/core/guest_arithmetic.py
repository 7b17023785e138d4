"""Applies each arithmetic function to arrays of arguments, under a locked heap. Runs on MicroPython."""

import json
from array import array

import micropython

from cellvitals import fixed


def apply(function, first, second, results):
    for index in range(len(first)):
        results[index] = function(first[index], second[index]) if second else function(first[index])


def apply_dot(vectors, results):
    for index in range(len(results)):
        results[index] = fixed.dot(vectors[0][index], vectors[1][index], len(vectors[0][index]))


def main(path):
    with open(path) as file:
        cases = json.loads(file.read())
    for name, arguments in cases.items():
        results = array("i", bytes(4 * len(arguments[0])))
        if name == "dot":
            arguments = [[array("i", vector) for vector in side] for side in arguments]
        function = getattr(fixed, name)
        micropython.heap_lock()
        try:
            if name == "dot":
                apply_dot(arguments, results)
            else:
                apply(function, arguments[0], arguments[1] if len(arguments) > 1 else None, results)
        except MemoryError:
            results = None
        micropython.heap_unlock()
        print(json.dumps([name, results and list(results)]))
