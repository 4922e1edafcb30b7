"""What the kernel has counted for a process."""

import os
from pathlib import Path


def peak_memory(pid: int) -> float:
    """The most that has been resident, in MiB."""
    return _mebibytes(pid, "VmHWM")


def resident_memory(pid: int) -> float:
    """In MiB."""
    return _mebibytes(pid, "VmRSS")


def processor_time(pid: int) -> float:
    """Seconds in user and system mode, over all its threads."""
    after_name = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(after_name[11]) + int(after_name[12])) / os.sysconf("SC_CLK_TCK")


def _mebibytes(pid: int, field: str) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    [kibibytes] = (line.split()[1] for line in lines if line.startswith(f"{field}:"))
    return int(kibibytes) / 1024
