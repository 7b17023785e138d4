"""The process that hosts 32-bit MicroPython: `python wasm_child.py WASM FOLDER METERED ARGUMENT...`.

wasmtime can abort its host at exit, so it gets a process of its own. This file is run by path and
imports nothing from its package, which keeps the start short.
"""

import contextlib
import os
import sys

import wasmtime

GUEST_ROOT = "/work"
ENDLESS_FUEL = 2**62
NANOSECONDS_PER_FUEL = 1000  # so that the guest's microsecond clock counts fuel
WASM_STACK_BYTES = 512 * 1024
HOST_CALL_FAILED = -1
TRAPPED = 70


def _make_engine(metered: bool) -> wasmtime.Engine:
    config = wasmtime.Config()
    config.consume_fuel = metered
    config.wasm_exceptions = True  # MicroPython's setjmp is built on them
    config.max_wasm_stack = WASM_STACK_BYTES
    # The cache only saves compiling the interpreter again; a read-only home must not stop the run.
    with contextlib.suppress(wasmtime.WasmtimeError):
        config.cache = True
    return wasmtime.Engine(config)


def _make_linker(engine: wasmtime.Engine, store: wasmtime.Store, metered: bool) -> wasmtime.Linker:
    i32, i64 = wasmtime.ValType.i32(), wasmtime.ValType.i64()
    linker = wasmtime.Linker(engine)
    linker.define_wasi()
    # The interpreter imports these for its `host` module, which is not used: each call takes a large
    # buffer from the guest's heap, at a cost that depends on the state of that heap.
    linker.define_func("micropython_wasm", "host_result_cap", wasmtime.FuncType([], [i32]), lambda: 0)
    linker.define_func(
        "micropython_wasm", "host_call", wasmtime.FuncType([i32] * 6, [i32]), lambda *_: HOST_CALL_FAILED
    )

    def fuel_clock(caller: wasmtime.Caller, _clock: int, _precision: int, address: int) -> int:
        memory = caller["memory"]
        assert isinstance(memory, wasmtime.Memory)
        nanoseconds = (ENDLESS_FUEL - store.get_fuel()) * NANOSECONDS_PER_FUEL
        memory.write(caller, nanoseconds.to_bytes(8, "little"), address)
        return 0

    if metered:
        store.set_fuel(ENDLESS_FUEL)
        linker.allow_shadowing = True
        signature = wasmtime.FuncType([i32, i64, i32], [i32])
        linker.define_func("wasi_snapshot_preview1", "clock_time_get", signature, fuel_clock, True)
    return linker


def run(wasm_path: str, folder: str, metered: bool, arguments: list[str]) -> int:
    engine = _make_engine(metered)
    store = wasmtime.Store(engine)
    wasi = wasmtime.WasiConfig()
    wasi.argv = ["micropython", *arguments]
    wasi.inherit_stdout()
    wasi.inherit_stderr()
    wasi.preopen_dir(folder, GUEST_ROOT)
    store.set_wasi(wasi)
    module = wasmtime.Module.from_file(engine, wasm_path)
    start = _make_linker(engine, store, metered).instantiate(store, module).exports(store)["_start"]
    assert isinstance(start, wasmtime.Func)
    try:
        start(store)
    except wasmtime.ExitTrap as stop:
        return stop.code
    except (wasmtime.Trap, wasmtime.WasmtimeError) as trap:
        print(trap, file=sys.stderr, flush=True)
        return TRAPPED
    return 0


if __name__ == "__main__":
    # _exit skips the interpreter shutdown in which wasmtime has been seen to panic.
    os._exit(run(sys.argv[1], sys.argv[2], sys.argv[3] == "1", sys.argv[4:]))
