"""Reading and writing whole files, with errors that a user can act on."""

import codecs
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import platformdirs

from gridvol.models.errors import InputError
from gridvol.models.limits import MAX_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "mac_roman", "cp932", "gb18030", "cp949", "cp950"]


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}", source=str(path)) from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES // 10**6} MB", source=str(path))
    return content


def decode(content: bytes) -> str:
    """By the byte-order mark, else as UTF-16 or UTF-8 if it is that, else in the likeliest code page."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    head = content[:200]
    if encoding == "utf-8" and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = _in_code_page(content) if encoding == "utf-8" else "\0"
    if "\0" in text.rstrip("\0") or text == "\0":
        raise InputError("is not a text file")
    return text.lstrip("\ufeff").rstrip("\0\x1a")


def _in_code_page(content: bytes) -> str:
    # A few stray bytes among numbers are Windows' signs and spaces, and too little for a detector to go on.
    if sum(byte > 127 for byte in content[:100_000]) < 0.1 * len(content[:100_000]):
        try:
            return content.decode("cp1252")
        except UnicodeDecodeError:
            pass
    from charset_normalizer import from_bytes  # Slow to import, and rarely needed.

    match = from_bytes(content, cp_isolation=_CODE_PAGES).best()
    return content.decode("latin-1") if match is None else str(match)


def state_folder() -> Path:
    """For drafts, the window's settings and the log."""
    return Path(os.environ.get("GRIDVOL_STATE") or platformdirs.user_state_dir("gridvol", appauthor=False))


def write_atomically(path: Path, content: bytes) -> None:
    """Replace `path` in one step, so that a crash or a full disk leaves the old file whole."""
    write_together({path: content})


def write_together(contents: Mapping[Path, bytes]) -> None:
    """Replace all of the files or, if one cannot be written, none."""
    with ExitStack() as tidy, ExitStack() as undo:
        drafts = {}
        for path, content in contents.items():
            with _writing(path):
                drafts[path] = _draft(path.resolve(), content, tidy)
        for count, (path, draft) in enumerate(drafts.items(), 1):
            with _writing(path):
                target = path.resolve()
                # Nothing can fail after the last file, so it needs no way back.
                old = _draft(target, target.read_bytes(), tidy) if count < len(drafts) and target.exists() else None
                draft.replace(target)
                if count < len(drafts):
                    undo.callback(partial(old.replace, target) if old else target.unlink)
        undo.pop_all()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", source=str(path)) from None


def _draft(target: Path, content: bytes, tidy: ExitStack) -> Path:
    """A file beside `target` that can take its place."""
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    with draft.open("xb") as file:
        tidy.callback(draft.unlink, missing_ok=True)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if target.is_file():
        shutil.copymode(target, draft)
    return draft
