"""A cross build, under emulation. That has x86's order of memory accesses, so it can't show a missing barrier."""
import pytest

from support import BUILD, call, run
from toolbox import FOLDER, MINUTES, ROOT, build

SYSROOT = FOLDER / "aarch64-libraries"
LIBRARIES = SYSROOT / "usr/lib/aarch64-linux-gnu"
PACKAGES = """libhwloc-dev libhwloc15 libudev1 libnuma-dev libnuma1 libfmt-dev libfmt9 zlib1g-dev zlib1g libmetis-dev
              libmetis5 libzstd-dev libzstd1 libcli11-dev nlohmann-json3-dev doctest-dev librapidcheck-dev""".split()
QEMU = ["qemu-aarch64-static", "-L", "/usr/aarch64-linux-gnu", "-E", f"LD_LIBRARY_PATH={LIBRARIES}"]


def fetch_libraries(state):
    """With lists of apt's own, so the system's stay as they are."""
    (state / "lists/partial").mkdir(parents=True)
    options = ["APT::Architecture=arm64", "APT::Architectures=arm64", f"Dir::State={state}", f"Dir::Cache={state}",
               "Dir::State::status=/dev/null", "APT::Sandbox::User=root"]
    for action in ["update"], ["download", *PACKAGES]:
        call("apt-get", "-qq", *(f"-o{one}" for one in options), *action, cwd=state, timeout=5 * MINUTES, check=True)
    SYSROOT.mkdir(parents=True, exist_ok=True)
    for package in state.glob("*.deb"):
        call("dpkg-deb", "--extract", package, SYSROOT, check=True)
    (SYSROOT / "cross.ini").write_text(f"""
[binaries]
c = 'aarch64-linux-gnu-gcc'
cpp = 'aarch64-linux-gnu-g++'
ar = 'aarch64-linux-gnu-ar'
strip = 'aarch64-linux-gnu-strip'
pkgconfig = 'pkg-config'
exe_wrapper = {QEMU}
[properties]
sys_root = '{SYSROOT}'
pkg_config_libdir = ['{LIBRARIES}/pkgconfig', '{SYSROOT}/usr/share/pkgconfig']
[built-in options]
cpp_args = ['-isystem', '{SYSROOT}/usr/include', '-isystem', '{SYSROOT}/usr/include/aarch64-linux-gnu']
cpp_link_args = ['-L{LIBRARIES}', '-Wl,-rpath-link,{LIBRARIES}']
[host_machine]
system = 'linux'
cpu_family = 'aarch64'
cpu = 'aarch64'
endian = 'little'
""")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not (SYSROOT / "cross.ini").exists():
        fetch_libraries(tmp_path_factory.mktemp("apt"))
    return build(FOLDER / "aarch64", ROOT, f"--cross-file={SYSROOT}/cross.ini", "-Doptimization=0", "-Dtests=true",
                 "-Dwerror=true", targets=["tests/generated", "tests/careless", "tests/faults", "tests/printer"])


@pytest.mark.parametrize("command", [
    "generated --seed 1", "generated --seed 2 --peers", "printer --end 30", "careless --habit counter --chance 0.01",
    "careless --habit tallies --chance 0.01", "careless --habit rand --chance 0.01", "faults --kind null-write",
    "faults --kind past --no-setup"])
def test_every_engine_gives_the_serial_result(folder, command):
    name, *flags = command.split()
    serial = run("--serial", *QEMU, folder / "tests" / name, *flags)
    assert serial.code == run("--serial", BUILD / "tests" / name, *flags).code
    for engine in "--threads 2", "--threads 3 --chaos 1", "--threads 2 --protocol conservative --chaos 2":
        assert run(engine, *QEMU, folder / "tests" / name, *flags).visible() == serial.visible(), engine
