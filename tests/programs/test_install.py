import shlex
import shutil

import pytest

from support import BUILD, CASES, MODELS, ROOT, call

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
