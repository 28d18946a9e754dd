"""Rubato as a tarball without MPI, and as a subproject from a git URL. Both are of the last commit."""
import shutil

from support import BUILD, CASES, ROOT, call, has_twins
from toolbox import MINUTES, build


def test_the_tarball_builds_without_mpi_and_installs(tmp_path):
    call("meson", "dist", "-C", BUILD, "--no-tests", "--allow-dirty", "--formats", "gztar", timeout=MINUTES, check=True)
    shutil.unpack_archive(next((BUILD / "meson-dist").glob("*.tar.gz")), tmp_path)
    source = next(tmp_path.glob("rubato-*"))
    folder = build(tmp_path / "build", source, "-Doptimization=0", "-Dmpi=disabled", f"--prefix={tmp_path}/prefix")
    call("meson", "install", "-C", folder, check=True)
    shutil.copy(source / "models/tutorial/mm1.cpp", tmp_path)
    for gone in source, folder:
        shutil.rmtree(gone)

    call(tmp_path / "prefix/bin/rubato-c++", "mm1.cpp", "-o", "mm1", cwd=tmp_path, check=True)
    assert call(tmp_path / "mm1", check=True).stdout == call(BUILD / "models/rubato-mm1", check=True).stdout
    refused = call("mpiexec", "-n", 2, tmp_path / "mm1")
    assert refused.returncode == 2 and refused.stderr.count("built without MPI") == 1


def test_a_subproject_from_a_git_url_gives_a_model_twins(tmp_path):
    (tmp_path / "subprojects").mkdir()
    commit = call("git", "-C", ROOT, "rev-parse", "HEAD", check=True).stdout.strip()
    (tmp_path / "subprojects/rubato.wrap").write_text(
        f"[wrap-git]\nurl = {ROOT.as_uri()}\nrevision = {commit}\n[provide]\ndependency_names = rubato, rubato-twins\n")
    shutil.copy(CASES / "fortify_twins.cpp", tmp_path / "model.cpp")
    (tmp_path / "meson.build").write_text("""project('mine', 'cpp', default_options: 'cpp_std=c++20')
executable('model', 'model.cpp', dependencies: [dependency('rubato'), dependency('rubato-twins')])""")
    folder = build(tmp_path / "build", tmp_path, "-Doptimization=0", targets=["model"])
    assert has_twins(folder / "model", "--end", 20)
