"""The memory of this process. It imports nothing that would add to it."""

import re
from pathlib import Path


def peak_megabytes() -> float:
    """The most that has been resident so far."""
    (kibibytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(kibibytes) * 1024 / 1e6
