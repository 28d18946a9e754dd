"""The newest GCC and Clang, with the newest {fmt}. GCC has the flags that Ubuntu's has by default."""
import pytest

from support import BUILD, MODELS, call, run
from toolbox import FOLDER, ROOT, build, from_conda_forge, pass_tests

UBUNTU = "-D_FORTIFY_SOURCE=3 -fstack-protector-strong -fstack-clash-protection -fcf-protection"
LIBRARIES = "fmt libhwloc libxml2-devel libnuma zlib metis zstd cli11 nlohmann_json".split()
PROGRAMS = ["src/cc/rubato-cc", "src/librubato-rootsim.a", "src/librubato-ross.a", "models/rubato-phold",
            "models/rubato-traffic"]
COMMON_TESTS = "same_bytes or contains_a_fault or null-write or counter"
# Clang makes no twins, and it evaluates a call's arguments in another order, on which the cases' figures depend.
CLANG_TESTS = f"({COMMON_TESTS}) and not work_in_twins and not the_cases"


@pytest.mark.parametrize("cc, cxx, flags, level, only", [
    ("gcc", "g++", UBUNTU, 1, f"{COMMON_TESTS} or fortified_calls or (is_missed and O2)"),
    ("clang", "clang++", "", 0, CLANG_TESTS)], ids=["gcc", "clang"])
def test_a_current_compiler_builds_it_without_warnings(cc, cxx, flags, level, only):
    prefix = from_conda_forge("compilers", "gxx", "clangxx", *LIBRARIES)
    flags += f" -isystem {prefix}/include"
    linking = f"-L{prefix}/lib -Wl,-rpath,{prefix}/lib"
    tools = {"CC": f"{prefix}/bin/{cc}", "CXX": f"{prefix}/bin/{cxx}", "CPPFLAGS": flags, "LDFLAGS": linking,
             "PKG_CONFIG_LIBDIR": f"{prefix}/lib/pkgconfig:{prefix}/share/pkgconfig"}
    folder = build(FOLDER / cc, ROOT, f"-Doptimization={level}", "-Dwerror=true", targets=PROGRAMS, env=tools)

    for model in ["rubato-phold", "--end", 100, "--state", 3000], ["rubato-traffic", "--lps", 40, "--end", 1]:
        expected = run("--serial", BUILD / "models" / model[0], *model[1:]).summary["committed_events"]
        serial = run("--serial", folder / "models" / model[0], *model[1:])
        assert serial.summary["committed_events"] == expected
        for engine in "--threads 2", "--threads 3 --chaos 1":
            assert run(engine, folder / "models" / model[0], *model[1:]).visible() == serial.visible()
    quiet = "-Wno-unused-command-line-argument" if cc == "clang" else ""
    drivers = {f"RUBATO_{name}": f"{tools[name]} {flags} {linking} {quiet}" for name in ("CC", "CXX")}
    (folder / "tests").mkdir(exist_ok=True)
    for name in "careless", "faults":
        call(folder / "src/cc/rubato-c++", "-O1", MODELS / f"{name}.cpp", "-o", folder / "tests" / name, env=drivers,
             check=True)
    pass_tests("twins rootsim faults fence", only, env={"RUBATO_BUILD": str(folder), **drivers})
