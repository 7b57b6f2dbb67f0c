"""A published plan's folder: what it holds, putting it in place, and checking that nobody altered it."""

import hashlib
import io
import json
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO, TypeVar

from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.plan import Plan
from uspr_core.domain.traffic import Demands, Traffic
from uspr_core.domain.wording import listed
from uspr_core.exporters.formats import DATA_FORMATS, render
from uspr_core.pipeline.plans.listing import REPORT
from uspr_core.pipeline.settings import Notify
from uspr_core.readers.native import beyond_tables, write_routers, write_topology, write_traffic
from uspr_core.readers.published import AREAS
from uspr_core.report.page import render_html
from uspr_core.store.files import Files, create_folder, disk_faults, read_folder

MANIFEST = "SHA256SUMS"

Content = TypeVar("Content")


def contents(plan: Plan, demands: Demands) -> Files:
    """The files of a plan's published folder: all that is needed to check and apply it without the store."""
    # topology.csv has no place for the protocol that a dump was read as.
    policy = plan.evidence.policy.model_copy(update={"protocol": plan.evidence.protocol})
    texts = {
        REPORT: render_html(plan),
        **{name: text for format in DATA_FORMATS for name, text in render(plan, format).items()},
        "topology.csv": _written(write_topology, plan.evidence.topology),
        "routers.csv": _written(write_routers, plan.evidence.topology),
        "planning-matrix.csv": _written(write_traffic, Traffic.of(demands)),
        "policy.json": policy.model_dump_json(indent=2) + "\n",
        **{f"configuration/{name}": text for name, text in _configuration(plan).items()},
    }
    if areas := beyond_tables(plan.evidence.topology):
        texts[AREAS] = json.dumps(areas, indent=2) + "\n"
    return with_manifest(texts)


def with_manifest(texts: dict[str, str]) -> Files:
    files = {name: text.encode() for name, text in sorted(texts.items())}
    manifest = "".join(f"{hashlib.sha256(content).hexdigest()}  {name}\n" for name, content in files.items())
    return files | {MANIFEST: manifest.encode()}


def install(folder: Path, files: Files, notify: Notify) -> None:
    """Create the folder, unless it exists with these files.

    One with other files, as after a restore from backup, is renamed and kept.
    """
    with disk_faults(folder):
        if folder.exists():
            if read_folder(folder) == files:
                return
            aside = folder.rename(f"{folder}.replaced-{datetime.now(UTC):%Y%m%dT%H%M%S%f}")
            notify(f"{folder} held something else, which is now in {aside}.")
    create_folder(folder, files)


def verify(folder: Path, files: Files) -> None:
    """Refuse if the folder differs from the store's copy, even where its manifest was altered to match."""
    found = read_folder(folder)
    altered = [
        f"{name} is {'missing' if name not in found else 'altered' if name in files else 'not listed'}"
        for name in sorted(files.keys() | found.keys())
        if found.get(name) != files.get(name)
    ]
    if altered:
        raise RefusedError(
            f"{folder} does not match its manifest of checksums: {listed(altered)}. "
            "Move the folder away and export again, which restores it from the store."
        )


def _configuration(plan: Plan) -> dict[str, str]:
    try:
        return render(plan, "auto")
    except InputError as lacking:
        return {"README.txt": f"No router configuration was published, for these reasons.\n\n{lacking}\n"}


def _written(write: Callable[[Content, TextIO], None], content: Content) -> str:
    write(content, stream := io.StringIO())
    return stream.getvalue()
