"""Where compiled kernels are kept.

Numba notices a change to a kernel's own file, but not to the steps that it calls in others. So
the folder is named after all the solver's source.
"""

import getpass
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import locket

COMPILING = "compiling kernels, which is done only once"
_SOLVER = Path(__file__).parent
_BESIDE_SOURCE = _SOLVER / "__pycache__"
_DIGEST_CHARACTERS = 10
_OWNER_ONLY_MODE = 0o700
_LONGEST_WAIT_S = 100.0
"""A process that holds a lock for longer than this may be frozen."""


def source_digest(*packages: Path) -> str:
    """Return a short hash of the packages' Python source, the same for either line ending."""
    digest = hashlib.sha256()
    for package in packages:
        for path in sorted(package.rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:_DIGEST_CHARACTERS]


@cache
def cache_folder(chosen: str) -> Path | None:
    """Return the first cache folder that can be written, making it if need be; or None.

    `chosen` is the user's NUMBA_CACHE_DIR, or empty.
    """
    name = f"kernels-{source_digest(_SOLVER)}"
    for root in _candidate_roots(chosen):
        folder = root / name
        with suppress(OSError):
            is_new = not folder.exists()
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()  # Raises if it cannot be written.
            if is_new and root == _BESIDE_SOURCE:  # Other roots may serve other installations.
                _remove_stale_caches(folder)
            return folder
    return None


@contextmanager
def held(lock: Path, wait_s: float = _LONGEST_WAIT_S) -> Iterator[bool]:
    """Hold a lock among processes, and give False if another keeps it.

    It only saves work, so the block runs in any case, as on a file system that has no locks.
    """
    with ExitStack() as stack:
        is_free = True
        try:
            stack.enter_context(locket.lock_file(str(lock), timeout=wait_s))
        except locket.LockError:
            is_free = False
        except OSError:
            pass
        yield is_free


def _remove_stale_caches(current: Path) -> None:
    """Delete the caches beside `current`, which other versions of the source left."""
    for stale in set(current.parent.glob("kernels-*")) - {current}:
        shutil.rmtree(stale, ignore_errors=True)


def _candidate_roots(chosen: str) -> Iterator[Path]:
    """Yield the folders that may hold the cache, in order of preference."""
    if chosen:
        yield Path(chosen)
    yield _BESIDE_SOURCE
    with suppress(RuntimeError):  # There may be no home folder.
        user_cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        yield Path(user_cache, "islanding")
    with suppress(OSError, KeyError):
        private = Path(tempfile.gettempdir(), f"islanding-kernels-{getpass.getuser()}")
        private.mkdir(mode=_OWNER_ONLY_MODE, exist_ok=True)
        # The cache holds code, so it must be ours.
        if not hasattr(os, "getuid") or private.lstat().st_uid == os.getuid():
            yield private
