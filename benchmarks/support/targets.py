"""The machines that exports are built for, and how a program is linked and run on each."""

from __future__ import annotations

import platform
from pathlib import Path
from typing import NamedTuple

_BOARD = Path(__file__).parent / "board"


class Target(NamedTuple):
    compiler: str  # with its flags
    emulator: str  # the program follows
    linking: tuple[str | Path, ...] = ("-static",)
    suffix: str = ""

    def tool(self, name: str) -> str:
        return self.compiler.split()[0].removesuffix("gcc") + name


HOST = f"Host ({platform.machine()})"
TARGETS = {
    HOST: Target("gcc -O2", f"qemu-{platform.machine()}"),
    "AArch64": Target("aarch64-linux-gnu-gcc -O2", "qemu-aarch64"),
    "ARMv7-A": Target("arm-linux-gnueabihf-gcc -O2", "qemu-arm"),
    "Cortex-M7": Target(
        "arm-none-eabi-gcc -O2 -mcpu=cortex-m7 -mthumb -mfpu=fpv5-d16 -mfloat-abi=hard",
        "qemu-system-arm -M mps2-an500 -display none -serial none -monitor none -nic none -semihosting -kernel",
        # With no stubs for system calls, anything that needs a heap or the library's I/O fails to link.
        ("-DON_BOARD", "-nostartfiles", "-T", _BOARD / "board.ld", _BOARD / "start.c"),
    ),
}
WINDOWS = Target("x86_64-w64-mingw32-gcc -O2", "wine", suffix=".exe")
