import shlex
import shutil
import sys

import pytest

from support import BUILD, CASES, MODELS, ROOT, call, has_twins, run

MM1 = ROOT / "models/tutorial/mm1.cpp"
CHURN = MODELS / "churn2.c"


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Installed, and then moved, so that nothing can depend on where it was built for."""
    stage = tmp_path_factory.mktemp("stage")
    call("meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", stage, check=True)
    return shutil.move(next(stage.rglob("rubato-cc")).parents[1], tmp_path_factory.mktemp("home") / "my prefix")


def check_programs(folder):
    assert "wait" in call(folder / "mm1", "--end", "100", check=True).stdout
    assert "gift" in call(folder / "churn", "--lp", "4", "--threads", "2", "--chaos", "1", check=True).stdout


def test_the_drivers_build_models(prefix, tmp_path):
    call(prefix / "bin/rubato-c++", MM1, "-o", tmp_path / "mm1", check=True)
    call(prefix / "bin/rubato-cc", "--api", "rootsim2", CHURN, "-o", tmp_path / "churn", check=True)
    check_programs(tmp_path)
    assert "hops" in call(prefix / "bin/rubato-phold", "--end", "1").stdout


def test_pkg_config_builds_models(prefix, tmp_path):
    def flags(package):
        return shlex.split(call("pkg-config", "--cflags", "--libs", package, check=True,
                                env={"PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig")}).stdout)
    call("c++", MM1, "-o", tmp_path / "mm1", *flags("rubato"), check=True)
    call("cc", CHURN, "-o", tmp_path / "churn", *flags("rubato-rootsim2"), check=True)
    check_programs(tmp_path)


def test_the_cmake_package_builds_models(prefix, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.16)
        project(models C CXX)
        find_package(Rubato 0.1 REQUIRED)
        add_executable(mm1 "{MM1}")
        target_link_libraries(mm1 Rubato::rubato)
        add_executable(churn "{CHURN}")
        target_link_libraries(churn Rubato::rootsim2)""")
    call("cmake", "-S", tmp_path, "-B", tmp_path / "b", f"-DCMAKE_PREFIX_PATH={prefix}", check=True)
    call("cmake", "--build", tmp_path / "b", check=True)
    check_programs(tmp_path / "b")


def test_the_cmake_package_builds_a_model_into_a_shared_library(prefix, tmp_path):
    call("cmake", "-S", CASES / "shared_model", "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}", check=True)
    call("cmake", "--build", tmp_path, check=True)
    serial, parallel = (call(tmp_path / "model", *flags.split(), check=True).stdout
                        for flags in ("--serial", "--threads 2 --no-balance"))
    assert parallel == serial != ""


def test_cmake_gives_twins_by_one_function(prefix, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.16)
        project(models C CXX)
        find_package(Rubato REQUIRED)
        foreach(name plain twinned)
          add_executable(${{name}} "{CASES}/fortify_twins.cpp")
          target_link_libraries(${{name}} Rubato::rubato)
        endforeach()
        rubato_add_twins(twinned)
        add_executable(purses "{MODELS}/purses.c")
        target_link_libraries(purses Rubato::rootsim2)
        rubato_add_twins(purses CROSS_STATE)""")
    call("cmake", "-S", tmp_path, "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}", check=True)
    call("cmake", "--build", tmp_path, check=True)
    assert has_twins(tmp_path / "twinned", "--end", 20) and not has_twins(tmp_path / "plain", "--end", 20)
    serial, parallel = (run(engine, tmp_path / "purses", "--lps", 12, "--end", 40)
                        for engine in ("--serial", "--threads 2 --chaos 1"))
    assert parallel.visible() == serial.visible() and parallel.summary["peer_accesses"] > 0


def test_meson_gives_twins_by_one_dependency(prefix, tmp_path):
    (tmp_path / "meson.build").write_text(f"""project('models', 'cpp')
executable('model', '{CASES}/fortify_twins.cpp', dependencies: [dependency('rubato'), dependency('rubato-twins')])""")
    call("meson", "setup", tmp_path / "b", tmp_path, env={"PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig")}, check=True)
    call("ninja", "-C", tmp_path / "b", check=True)
    assert has_twins(tmp_path / "b/model", "--end", 20)


@pytest.mark.parametrize("host", ["linked", "loading", "python"])
def test_the_engine_lives_in_a_library_of_a_program_that_knows_nothing_of_it(prefix, tmp_path, host):
    library = tmp_path / "libmodel.so"
    entry = "simulate"
    (tmp_path / "entry.cpp").write_text(f"""#include "{CASES}/shared_model/lp.h"
        extern "C" int {entry}(int n, char** words) {{ return rubato::main<Lp>(n, words, {{.lps = 64, .end = 200}}); }}
        """)
    sources = CASES / "shared_model/lp.cpp", tmp_path / "entry.cpp"
    call(prefix / "bin/rubato-c++", "-O1", "-fPIC", "-shared", "--with-engine", *sources, "-o", library, check=True)
    command = [tmp_path / "host"]
    if host == "python":
        script = f"import ctypes; exit(ctypes.CDLL('{library}').{entry}(1, (ctypes.c_char_p * 2)(b'model', None)))"
        command = [sys.executable, "-c", script]
    else:
        function = entry if host == "linked" else f'((typeof(&{entry}))dlsym(dlopen("{library}", RTLD_NOW), "{entry}"))'
        (tmp_path / "host.c").write_text(f"""#include <dlfcn.h>
            int {entry}(int, char**);
            int main(int count, char** words) {{ return {function}(count, words); }}""")
        call("cc", tmp_path / "host.c", *[library] * (host == "linked"), "-o", tmp_path / "host", check=True)
    serial, parallel = run("--serial", *command), run("--threads 3 --chaos 1", *command)
    assert parallel.visible() == serial.visible() and serial.out.count("\n") == 12840
    assert parallel.summary["rollbacks"] > 0


def test_the_debian_package_builds_a_model(tmp_path):
    if not shutil.which("dpkg-deb"):
        pytest.skip("this is not Debian")
    package = call(ROOT / "tools/make-deb", tmp_path, env={"RUBATO_BUILD": str(BUILD)}, timeout=300, check=True).stdout
    assert "libmetis-dev" in call("dpkg-deb", "--field", package.strip(), "Depends", check=True).stdout
    call("dpkg", "--simulate", "--install", package.strip(), check=True)
    call("dpkg-deb", "--extract", package.strip(), tmp_path, check=True)
    call(tmp_path / "usr/bin/rubato-c++", MM1, "-o", tmp_path / "mm1", check=True)
    call(tmp_path / "usr/bin/rubato-cc", "--api", "rootsim2", CHURN, "-o", tmp_path / "churn", check=True)
    check_programs(tmp_path)


@pytest.mark.parametrize("release, words", [
    ('ID="rocky"\nID_LIKE="rhel centos fedora"', "dnf install hwloc-devel numactl-devel"),
    ('ID="opensuse-leap"', "zypper install hwloc-devel libnuma-devel"), ("ID=arch", "pacman -S hwloc numactl"),
    ("ID=gentoo", "conda install -c conda-forge libhwloc libnuma")])
def test_another_system_is_told_what_is_missing_in_its_own_terms(tmp_path, release, words):
    (tmp_path / "os-release").write_text(release + "\n")
    done = call(ROOT / "tools/run", env={"OS_RELEASE": str(tmp_path / "os-release"), "PKG_CONFIG_LIBDIR": "/nowhere"})
    assert done.returncode == 1 and words in done.stderr and "meson" not in done.stderr


def test_a_ross_models_own_cmake_and_pkg_config_lines_find_rubato(prefix, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(f"""cmake_minimum_required(VERSION 3.16)
        project(couriers C)
        find_package(ROSS REQUIRED)
        find_package(MPI REQUIRED)
        add_executable(by_cmake {MODELS}/couriers.c)
        target_link_libraries(by_cmake PRIVATE MPI::MPI_C ROSS::ROSS m)""")
    call("cmake", "-S", tmp_path, "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}", check=True)
    call("cmake", "--build", tmp_path, check=True)
    flags = call("pkg-config", "--cflags", "--libs", "ross",
                 env={"PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig"}, check=True)
    call("mpicc", MODELS / "couriers.c", *shlex.split(flags.stdout), "-o", tmp_path / "by_pkg_config", check=True)
    for program in ("by_cmake", "by_pkg_config"):
        assert run("--threads 2 --chaos 1", tmp_path / program).out == "| dd3778dd3229b359 0 on 1\n"
