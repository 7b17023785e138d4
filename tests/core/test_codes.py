import pkgutil
from importlib import import_module

import cellvitals
from cellvitals import codes, fixed

SHORT_NAMES = {"CC": "CONSTANT_CURRENT", "CV": "CONSTANT_VOLTAGE"}


def test_the_constants_that_core_files_repeat_match_their_definitions():
    defined = {name: value for name, value in vars(codes).items() if name.isupper()} | {"ONE": fixed.ONE}
    repeats = [
        (found.name, SHORT_NAMES.get(name[1:], name[1:]), value)
        for found in pkgutil.walk_packages(cellvitals.__path__, "cellvitals.")
        for name, value in vars(import_module(found.name)).items()
        if name.startswith("_") and SHORT_NAMES.get(name[1:], name[1:]) in defined
    ]
    assert len(repeats) > 40
    assert [repeat for repeat in repeats if repeat[2] != defined[repeat[1]]] == []
