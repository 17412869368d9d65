"""Compiles CUDA source as CuPy would, which needs no GPU, and reads what the assembler says about it.

``python -m tests.backends.cuda.nvrtc`` prints each kernel's registers, shared memory and occupancy.
"""

import re
from dataclasses import dataclass
from functools import cache

from gpuquartet.backends.cuda.programs import COMPILER_OPTIONS, program, program_names

ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")
# Per multiprocessor: warps, and bytes of shared memory. All have 65,536 registers.
ARCHITECTURES = {
    75: (32, 64 << 10),
    80: (64, 164 << 10),
    90: (64, 228 << 10),
    100: (64, 228 << 10),
    120: (48, 100 << 10),
}


@dataclass
class Resources:
    registers: int
    shared_bytes: int
    stack_bytes: int
    spilled_bytes: int


@dataclass
class Compiled:
    log: str
    ptx: str
    kernels: dict[str, Resources]


@cache
def compile_for(source, architecture):
    from cupy.cuda import nvrtc

    handle = nvrtc.createProgram(source, "kernels.cu", [], [])
    try:
        options = [f"-arch=sm_{architecture}", *COMPILER_OPTIONS, *ADDED_BY_CUPY, "--ptxas-options=-v"]
        nvrtc.compileProgram(handle, options)
        log, ptx = nvrtc.getProgramLog(handle), nvrtc.getPTX(handle).decode()
        assert nvrtc.getCUBIN(handle)
    except nvrtc.NVRTCError as error:
        raise AssertionError(nvrtc.getProgramLog(handle)) from error
    finally:
        nvrtc.destroyProgram(handle)
    reports = log.split("Compiling entry function '")[1:]
    return Compiled(log, ptx, {report.split("'")[0]: _resources(report) for report in reports})


def _resources(report):
    def total(pattern):
        return sum(map(int, re.findall(pattern, report)))

    assert "bytes spill stores" in report
    return Resources(
        total(r"Used (\d+) registers"),
        total(r"(\d+) bytes smem"),
        total(r"(\d+) bytes stack frame"),
        total(r"(\d+) bytes spill"),
    )


def resident_warps(resources, threads, architecture):
    """Registers are dealt to warps in units of 256, from four equal files; a block reserves 1 KB more."""
    most_warps, shared_bytes = ARCHITECTURES[architecture]
    by_registers = 16384 // (-(-resources.registers // 8) * 256) * 4
    reserved = 1024 if architecture >= 80 else 0
    warps = threads // 32
    blocks = min(most_warps, by_registers) // warps
    return warps * min(
        blocks, shared_bytes // max(1, resources.shared_bytes + reserved), 16 if architecture == 75 else 32
    )


if __name__ == "__main__":
    print("| Kernel | Threads | Registers | Shared bytes | Local bytes | Warps |\n" + "|---" * 6 + "|")
    for code in map(program, program_names()):
        for name, signature in code.kernels.items():
            used = compile_for(code.source, 80).kernels[name]
            warps = resident_warps(used, signature.threads, 80)
            label = f"`{name}` in {code.name}.cu"
            cells = label, signature.threads, used.registers, used.shared_bytes, used.stack_bytes, warps
            print("|", " | ".join(map(str, cells)), "|")
