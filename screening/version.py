"""Which code is running."""

import hashlib
from functools import cache
from pathlib import Path

import screening


@cache
def fingerprint() -> str:
    """The version and a digest of the source, since two commits can share a version number."""
    root, digest = Path(screening.__file__).parents[1], hashlib.sha256()
    for package in ("cluster", "scenarios", "screening", "solver"):
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{screening.__version__} ({digest.hexdigest()[:10]})"
