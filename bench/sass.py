"""Counts the machine instructions that the plain pass spends on a key."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

PLAIN_PASS = "pass_kernelIl13RegisterTallyILj2ELb0E"
THREAD_KEYS = 16


@dataclass
class Instruction:
    address: int
    text: str

    @property
    def target(self) -> int | None:
        branch = re.search(r"\bBRA .*0x(\w+)", self.text)
        return int(branch[1], 16) if branch else None


def plain_pass(cuobjdump: str, kernels: Path) -> list[Instruction]:
    listing = subprocess.check_output([cuobjdump, "-sass", "-arch", "sm_80", kernels], text=True)
    (code,) = (part for part in listing.split("Function : ") if PLAIN_PASS in part.split("\n")[0])
    lines = re.findall(r"^\s*/\*(\w{4})\*/\s*([^;]*);", code, re.MULTILINE)
    return [Instruction(int(address, 16), text) for address, text in lines]


def between(code: list[Instruction], first: int, last: int) -> list[Instruction]:
    return [line for line in code if first <= line.address <= last]


def has(code: list[Instruction], pattern: str) -> bool:
    return any(re.search(pattern, line.text) for line in code)


def instructions_a_key(cuobjdump: str, kernels: Path) -> float:
    """Follows the loop over tiles for a full tile, no thinning, and one survivor a thread."""
    code = plain_pass(cuobjdump, kernels)
    loops = (between(code, line.target, line.address) for line in code if line.target is not None)
    loop = min((loop for loop in loops if has(loop, r"LDG\.E\.128") and has(loop, "STG")), key=len)
    skipped: set[int] = set()
    for line in loop:
        span = between(loop, line.address + 1, (line.target or 0) - 1)
        # The long stretches without these are the loads of a last tile, and the thinning.
        if len(span) > THREAD_KEYS and not has(span, r"LDG\.E\.128|STG|BAR\.SYNC"):
            skipped |= {other.address for other in span}
    return (len(loop) - len(skipped)) / THREAD_KEYS
