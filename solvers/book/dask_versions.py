"""Dask's messages change between releases, and a misunderstood one would pass for a lost connection."""

import asyncio
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from distributed import Security, rpc
from distributed.versions import get_versions

Versions = Mapping[str, Any]
# Code is pickled alike within a minor release of Python.
_MUST_AGREE = (("distributed", "Dask", None), ("dask", "Dask", None), ("python", "Python", 2))


def scheduler_versions(address: str, seconds: float) -> Versions:
    """Asked without a client, whose first message another release may already refuse."""

    async def ask() -> Versions:
        security = Security().get_connection_args("client")
        async with rpc(address, connection_args=security, timeout=seconds) as scheduler:
            return await asyncio.wait_for(scheduler.versions(), 2 * seconds)

    # The caller's thread may have a running loop, as in a notebook.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, ask()).result()


def disagreement(theirs: Versions) -> str:
    """How another machine differs from this one, if that matters."""
    ours = get_versions()
    for package, title, parts in _MUST_AGREE:
        there, here = (str(each["packages"].get(package)) for each in (theirs, ours))
        if there.split(".")[:parts] != here.split(".")[:parts]:
            return f"has {title} {there}, and this machine has {here}; install the same on every machine"
    return ""
