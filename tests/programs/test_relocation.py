"""LPs that move between ranks, for good or on loan."""
import pytest

from support import (BUILD, CXX, HAS_MPI, PHOLD, ROOT, SHAPES, call, compile_model, decisions, on_ranks, run,
                     same_on_ranks)

pytestmark = pytest.mark.skipif(not HAS_MPI, reason="built without MPI")
NOMADS = BUILD / "tests/nomads"
CHAOTIC = SHAPES[1:]


def files_in(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("flags", ["", "--load 300000 --end 8", "--lps 3000 --end 6 --load 10 --observe-every 2"])
def test_lps_move_with_their_heaps_timers_and_pointers(flags):
    for done in same_on_ranks(NOMADS, *flags.split(), shapes=CHAOTIC):
        assert done.summary["rank_migrations"] > 0


def test_a_worker_outlasts_the_pages_of_the_last_lp_that_it_ran(tmp_path):
    """It takes so many LPs for a page of guests' records to be given back."""
    epidemic = compile_model(tmp_path, ROOT / "bench/field/epidemic.cpp", "-w", driver=CXX)
    same_on_ranks(epidemic, "--lps", 30_000, "--end", 10, "--seeded", 0.05, shapes=[(2, "--threads 1 --chaos 1")])


def test_a_block_that_another_rank_frees_is_used_again():
    """Most loans free a block of 80 kB or so away from its arena."""
    shape = 2, "--threads 1 --no-balance --no-groups"
    done, = same_on_ranks(NOMADS, "--reach", "events", "--end", 1200, shapes=[shape])
    assert done.summary["rank_loans"] > 1000 and done.summary["peak_memory_bytes"] < 90 << 20


@pytest.mark.parametrize("tie", ["file", "packed-file", "descriptor", "stream", "global"])
def test_an_lp_that_is_tied_to_its_rank_stays_there(tmp_path, tie):
    serial = run("--serial", NOMADS, "--tie", tie, "--folder", tmp_path)
    files = files_in(tmp_path)
    for ranks, engine in SHAPES:
        for path in tmp_path.iterdir():
            path.unlink()
        assert on_ranks(ranks, engine, NOMADS, "--tie", tie, "--folder", tmp_path).visible() == serial.visible()
        assert files_in(tmp_path) == files and (files or tie in ("stream", "global"))


REFUSALS = {
    "a container": ("int personality(unsigned long persona) { return persona == ~0U ? 0 : -1; }", "randomisation off"),
    "a 39-bit kernel": ("""
        #include <errno.h>
        #include <sys/mman.h>
        #include <sys/syscall.h>
        #include <unistd.h>
        void* mmap64(void* at, size_t bytes, int rights, int flags, int file, off_t offset) {
          if ((flags & MAP_FIXED_NOREPLACE) && (size_t)at >> 39) return errno = ENOMEM, MAP_FAILED;
          return (void*)syscall(SYS_mmap, at, bytes, rights, flags, file, offset);
        }""", "at least 47 bits")}


@pytest.mark.parametrize("system", REFUSALS)
def test_without_fixed_addresses_ranks_keep_their_lps_and_saving_is_refused(tmp_path, system):
    source, reason = REFUSALS[system]
    (tmp_path / "refuse.c").write_text(source)
    call("cc", "-shared", "-fPIC", tmp_path / "refuse.c", "-o", tmp_path / "refuse.so", check=True)
    preloaded = {"LD_PRELOAD": str(tmp_path / "refuse.so")}
    for done in same_on_ranks(NOMADS, env=preloaded):
        assert done.summary["rank_migrations"] == 0
    refused = call(NOMADS, "--save", tmp_path / "run", env=preloaded)
    assert refused.returncode == 2 and reason in refused.stderr


def test_an_event_borrows_lps_of_other_ranks():
    assert all(done.summary["rank_loans"] > 0 for done in same_on_ranks(NOMADS, "--reach", "events"))
    same_on_ranks(NOMADS, "--reach", "events", shapes=[(3, "--threads 2 --no-balance")])


def test_a_constructor_reaches_into_an_lp_of_another_rank():
    same_on_ranks(NOMADS, "--reach", "constructor")


def test_lps_that_come_to_share_pointers_gather_on_one_rank():
    assert all(done.summary["entangled"] > 0 for done in same_on_ranks(NOMADS, "--reach", "growth"))
    same_on_ranks(NOMADS, "--reach", "growth", "--end", 4.56, shapes=SHAPES[:1])  # the first such event is the last


def test_an_lp_that_cannot_be_lent_is_a_fault_with_the_reason():
    done = on_ranks(2, "--threads 1", NOMADS, "--reach", "events", "--tie", "global")
    assert done.code == 1 and done.err.count("can't come from its rank, as a global points into an LP") == 1


def test_events_that_often_change_a_global_run_in_order_on_one_rank():
    careless = BUILD / "tests/careless", "--habit", "counter"
    assert all(done.summary["in_order_events"] > 0 for done in same_on_ranks(*careless))
    assert call("mpiexec", "-n", 2, *careless, check=True).stderr.count("'habits::counter'") == 1


def test_a_run_is_saved_and_resumed_while_its_lps_move(tmp_path):
    image = tmp_path / "image"
    for ranks, flags in (3, "--end 100"), (2, f"--end 200 --resume {image}"), (3, f"--end 300 --resume {image}"):
        done = on_ranks(ranks, f"--threads 2 --chaos {ranks}", NOMADS, "--save", image, *flags.split())
        assert done.code == 0 and done.summary["rank_migrations"] > 0, done.err
    assert done.visible() == run("--serial", NOMADS, "--end", 300).visible()


def test_ranks_place_lps_by_who_talks_to_whom():
    summary = decisions("cores=1,ranks=2,event=200", "", BUILD / "tests/villages", "--delay", 2, "--end", 6000)
    assert summary["partitions"] > 0 and summary["rank_migrations"] > 0 and summary["remote_share"] < 0.2


def test_a_model_that_gains_nothing_from_ranks_folds_onto_one():
    command = (PHOLD, "--lps", 16, "--lookahead", 0, "--remote", 1, "--end", 300000)
    summary = decisions("cores=1,ranks=4,event=50", "", *command)
    assert summary["workers_in_use"][-1]["ranks"] == 1 and summary["remote_share"] < 0.2
