import os

import pytest

from support import CC, CXX, MODELS, call

MODEL = MODELS / "churn2.c"


def runs(program):
    return "gift" in call(program, "--lp", "4", "--goal", "30").stdout


def test_it_works_under_make_with_an_archive_dependency_files_and_a_response_file(tmp_path):
    (tmp_path / "flags").write_text("--api rootsim2\r\n'-DSPACED=a b' -MD\r\n")
    (tmp_path / "Makefile").write_text(f"model: libm2.a\n\t$(CC) -o $@ $^\nlibm2.a: m.o\n\tar rc $@ $^\n"
                                       f"m.o:\n\t$(CC) @flags -c '{MODEL}' -o $@\n")
    call("make", "-C", tmp_path, f"CC='{CC}'", check=True)
    assert runs(tmp_path / "model")
    assert "ROOT-Sim.h" in (tmp_path / "m.d").read_text()


def test_it_is_cmakes_compiler(tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(
        f'cmake_minimum_required(VERSION 3.16)\nproject(m C)\nadd_executable(model "{MODEL}")\n')
    call("cmake", "-S", tmp_path, "-B", tmp_path / "b", f"-DCMAKE_C_COMPILER={CC}", "-DCMAKE_C_FLAGS=--api rootsim2",
         check=True)
    call("cmake", "--build", tmp_path / "b", check=True)
    assert runs(tmp_path / "b/model")


def test_it_is_mesons_compiler(tmp_path):
    (tmp_path / "meson.build").write_text(f"project('m', 'c')\nexecutable('model', '{MODEL}')\n")
    call("meson", "setup", tmp_path / "b", tmp_path, env={"CC": f"'{CC}' --api rootsim2"}, check=True)
    call("ninja", "-C", tmp_path / "b", check=True)
    assert runs(tmp_path / "b/model")


@pytest.mark.parametrize("source, flags, advice", [
    ("#include <ROOT-Sim.h>\nint x;", ["--api", "rootsim2"], "must define"),
    ("int x;", ["--api", "warped"], "Choose rootsim1"),
    ("#include <ROOT-Sim.h>", [], "--api rootsim3"),
    ("#include <ross.h>", [], "--api ross"),
    ("int main() { return undeclared; }", [], "undeclared")])
def test_a_mistake_is_explained(tmp_path, source, flags, advice):
    (tmp_path / "m.c").write_text(source + "\n")
    done = call(CC, *flags, tmp_path / "m.c", "-o", tmp_path / "m")
    assert done.returncode == (2 if "warped" in flags else 1)
    assert advice in done.stderr and not os.path.exists(tmp_path / "m")


def test_a_payload_that_owns_memory_is_a_compile_error_that_says_why(tmp_path):
    (tmp_path / "m.cpp").write_text("#include <rubato/rubato.h>\n"
                                    "void f(rubato::Context& ctx) { ctx.send(0, 1, std::string()); }\n")
    assert "copied byte by byte" in call(CXX, "-fsyntax-only", tmp_path / "m.cpp").stderr


def test_a_failed_compile_from_standard_input_leaves_no_object(tmp_path):
    done = call(CC, "--api", "rootsim2", "-x", "c", "-c", "-", "-o", tmp_path / "model.o", input="not C")
    assert done.returncode == 1 and not (tmp_path / "model.o").exists()


def test_a_blank_compiler_is_named():
    done = call(CC, env={"RUBATO_CC": " "})
    assert done.returncode == 2 and "RUBATO_CC" in done.stderr
