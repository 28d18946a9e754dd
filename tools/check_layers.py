"""Holds the tree to the layers of docs/architecture.md."""
import pathlib
import re
import sys
from collections.abc import Iterator

# A folder of src/ may include only those before it.
LAYERS = ["base", "machine", "input", "memory", "queue", "state", "gvt", "net", "simulator", "guard", "files",
          "output", "placement", "partition", "cluster", "execution", "recording", "sharing", "kernel", "control",
          "balance", "transport", "speculation", "timewarp", "conservative", "check", "image", "relocation", "run",
          "report", "study", "api", "compat", "cc"]
# No protocol may include another.
PROTOCOLS = [("kernel/in_order.",), ("speculation/", "timewarp/"), ("conservative/",)]
# A library's header stays in the folder that wraps it.
WRAPPED = {"hwloc.h": "machine", "numa.h": "machine", "metis.h": "partition",
           "zstd.h": "image", "zlib.h": "input"}
# A folder that grows well past 2,000 lines has more than one job.
MOST_LINES = 2200


def protocol_of(path: str) -> tuple[str, ...] | None:
    return next((starts for starts in PROTOCOLS if path.startswith(starts)), None)


def may_include(path: str, name: str) -> bool:
    layer, included = path.partition("/")[0], name.partition("/")[0]
    if included not in LAYERS or included == name:
        return WRAPPED.get(name, layer) == layer
    protocols = {protocol_of(path), protocol_of(name)} - {None}
    return LAYERS.index(included) <= LAYERS.index(layer) and len(protocols) < 2


def breaches_in(source: pathlib.Path, layer: str) -> Iterator[str]:
    texts = {path.relative_to(source).as_posix(): path.read_text(encoding="utf-8")
             for path in sorted((source / layer).rglob("*")) if path.suffix in (".h", ".cpp")}
    if texts and layer not in LAYERS:
        yield f"src/{layer}/ is not among the layers"
    if layer not in LAYERS:
        return
    for path, text in texts.items():
        for name in re.findall(r'^#include [<"](.+)[>"]', text, re.M):
            if not may_include(path, name):
                yield f"src/{path} may not include {name}"
    if sum(text.startswith(f"// {layer}/ ") for text in texts.values()) != 1:
        yield f"src/{layer}/ needs one main header, which starts with '// {layer}/ ' and says where to read on"
    for folder in {path.rpartition("/")[0] for path in texts}:
        lines = sum(text.count("\n") for path, text in texts.items() if path.rpartition("/")[0] == folder)
        if lines > MOST_LINES:
            yield f"src/{folder}/ has {lines} lines: split it"


def breaches(root: pathlib.Path) -> Iterator[str]:
    for folder in sorted((root / "src").iterdir()):
        yield from breaches_in(root / "src", folder.name)
    for test in sorted((root / "tests/unit").rglob("*_test.cpp")):
        if test.parent.name not in [*LAYERS, "models"]:
            yield f"{test} belongs in a folder that is named for a layer"


if __name__ == "__main__":
    sys.exit("\n".join(breaches(pathlib.Path(sys.argv[1]))) or None)
