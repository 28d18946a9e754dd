"""Fails if a folder of src/ includes one below it, or if a library's header strays from the folder that wraps it."""
import pathlib
import re
import sys

LAYERS = ["base", "machine", "memory", "queue", "state", "gvt", "net", "guard", "placement", "engine", "report",
          "api", "cc"]
WRAPPED = {"mpi.h": "net", "hwloc.h": "machine", "numa.h": "machine"}


def breaches(source: pathlib.Path) -> list[str]:
    found = []
    for path in sorted([*source.rglob("*.h"), *source.rglob("*.cpp")]):
        layer = path.relative_to(source).parts[0]
        for name in re.findall(r'^#include [<"](.+)[>"]', path.read_text(encoding="utf-8"), re.M):
            folder = name.rpartition("/")[0]
            if folder in LAYERS and LAYERS.index(folder) > LAYERS.index(layer) or WRAPPED.get(name, layer) != layer:
                found.append(f"{path}: {layer}/ may not include {name}")
    return found


if __name__ == "__main__":
    sys.exit("\n".join(breaches(pathlib.Path(sys.argv[1]))) or None)
