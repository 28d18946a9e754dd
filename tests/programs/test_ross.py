"""The figures here are what ROSS 8.1.1 prints for tests/models/couriers.c with --synch=1."""
import hashlib

import pytest

from support import CC, CXX, ENGINES, MODELS, call, compile_model, has_twins, run, same_everywhere, same_on_ranks

COURIERS = MODELS / "couriers.c"
SEEDS = " ".join(f"--rng-seed{part}={part}" for part in (1, 2, 3, 4))


@pytest.fixture(scope="module")
def couriers(tmp_path_factory):
    return compile_model(tmp_path_factory.mktemp("ross"), COURIERS, "--api", "ross", "-lROSS", "-lm")


def printed(done):
    return hashlib.sha1(done.out.encode()).hexdigest()[:12]


@pytest.mark.parametrize("flags, events, output", [
    ("", 5913, "7ca96c265b31"), ("--verbose --counts", 5913, "852e1c567fa3"),
    ("--ties --verbose", 11492, "8a28221e9012"),
    ("--ties --priorities --verbose", 11301, "53f772c412ef"), ("--reversed --verbose", 6037, "bfc27a9dc517"),
    ("--prepared", 5913, "900c79393437"), ("--mistake=peek", 5913, "b82812b59e5b"), (SEEDS, 6024, "cf314e3f5a77")])
def test_every_engine_prints_what_ross_does(couriers, flags, events, output):
    shares = "--counts" in flags or "--prepared" in flags
    serial = same_everywhere(couriers, *flags.split(), rolls_back=not shares)
    assert (serial.summary["committed_events"], printed(serial)) == (events, output)


def test_a_handler_that_is_abandoned_while_its_events_are_sorted_loses_none(couriers):
    engines = [f"--threads 3 --chaos {seed}" for seed in (1, 2, 3)]
    same_everywhere(couriers, "--burst=300", "--end=6", engines=engines)


@pytest.mark.parametrize("flags, shape", [
    ("--sites=15 --ties --seed 601006", (2, "--threads 1 --chaos 601006 --protocol optimistic")),
    ("--sites=40 --seed 601174", (3, "--threads 2 --chaos 601174 --protocol conservative --memory-limit 64M"))])
def test_a_global_counter_is_exact_on_ranks_without_keys(couriers, flags, shape):
    """The first is counted during the first GVT round. In the second, the ranks lack the room to move LPs for speed."""
    same_on_ranks(couriers, "--counts", "--end=20", "--burst=3", *flags.split(), shapes=[shape],
                  env={"RUBATO_FENCE": "pages"})


def test_ranks_show_the_model_one_process(couriers):
    assert printed(same_on_ranks(couriers, "--ties", "--priorities", "--verbose")[0]) == "53f772c412ef"


def test_incremental_checkpoints_see_every_draw(couriers):
    engines = [f"--threads 3 --checkpoint incremental --verify-checkpoints --chaos {seed}" for seed in (1, 2)]
    assert has_twins(couriers)
    assert printed(same_everywhere(couriers, "--ties", "--verbose", engines=engines)) == "8a28221e9012"


def test_a_run_resumes_with_a_later_end_and_branches_with_another_seed(couriers, tmp_path):
    run(f"--threads 2 --save {tmp_path}/run", couriers, "--ties", "--end=80")
    resumed, branch = (run(f"--threads 3 --resume {tmp_path}/run {seed}", couriers, "--ties", "--end=200")
                       for seed in ("", "--seed 2"))
    assert resumed.visible() == run("--serial", couriers, "--ties").visible()
    assert branch.code == 0 and branch.out != resumed.out


def test_replications_start_with_rosss_numbers_and_go_on_with_others(couriers):
    digests = run("--replications 3", couriers).summary["digests"]
    last = run("--seed 3", couriers, "--mistake=peek").out.splitlines()[-1]
    assert last.startswith("| LP 1 had") and last in run("--replications 3", couriers, "--mistake=peek").out
    assert digests == [run(f"--seed {seed}", couriers).summary["digest"] for seed in (1, 2, 3)]
    assert len(set(digests)) == 3


def test_a_lowered_end_time_ends_the_run(couriers):
    assert printed(same_everywhere(couriers, "--mistake=sooner", engines=ENGINES[3::2])) == "4213cd702654"
    assert call(couriers, "--mistake=sooner").stdout.split("Net Events Processed")[1].split()[0] == "904"


def test_it_reads_rosss_command_line(couriers, tmp_path):
    (tmp_path / "flags").write_text("# tuning\r\n--batch=4\r\n\r\n--mean=2 # a start\r\n", encoding="utf-16")
    done = call(couriers, "--sync=3", "--extramem=9", f"--args-file={tmp_path}/flags", "--threads", 2, "--", "net.conf")
    assert done.stdout == call(couriers, "--synch=1", "--mean_gap=2", "net.conf").stdout
    assert done.stdout != call(couriers, "net.conf").stdout
    assert "2 threads" in done.stderr and done.stdout.endswith("| left: net.conf\n")
    assert "the serial engine" not in call(couriers, "--serial=off", check=True).stderr
    assert "--mean_gap" in call(couriers, "--help", check=True).stdout


@pytest.mark.parametrize("flags, word", [("--sights=3", "--sights"), ("--sites=many", "many"), ("--lps=3", "main()"),
                                         ("--event-trace=1", "--event-trace is not supported"),
                                         ("--rng-seed2=7", "--rng-seed4"), ("--sweep=sites=4,8", "--sweep")])
def test_a_bad_flag_is_refused_by_name(couriers, flags, word):
    done = call(couriers, flags)
    assert done.returncode == 2 and word in done.stderr


@pytest.mark.parametrize("mistake, words", [("error", "out of stamps"), ("address", "gid 9999"), ("past", "offset -1"),
                                            ("sender", "another LP"), ("size", "56 bytes"), ("twice", "twice"),
                                            ("message", "MPI_Send"), ("hook", "tw_trigger_gvt_hook_at")])
def test_a_fault_names_its_lp_and_its_cause(couriers, mistake, words):
    serial = same_everywhere(couriers, f"--mistake={mistake}", engines=["--threads 3 --chaos 1"])
    assert serial.code == 1 and "LP 5 at time" in serial.err and words in serial.err


def test_older_names_and_mpis_files_work_from_cpp(tmp_path):
    (tmp_path / "old.cpp").write_text("""#include <mpi.h>
        #include <ross.h>
        static void start(void*, tw_lp* lp) { std::cout << "init " << lp->gid << '\\n'; }
        static void between(tw_pe*) { puts("between"); }
        static void second(void*, tw_lp* lp) { std::cout << "pre_run " << lp->gid << '\\n'; }
        static void map() {
          tw_kp_onpe(0, g_tw_pe[0]);
          for (int id = 0; id < 2; ++id) tw_lp_onpe(id, tw_getpe(0), id), tw_lp_onkp(g_tw_lp[id], tw_getkp(0));
        }
        int main(int argc, char** argv) {
          static tw_lptype type{start, second, nullptr, nullptr, nullptr, nullptr, nullptr, 0};
          const tw_petype hooks{nullptr, between, nullptr, nullptr};
          MPI_Init(&argc, &argv), tw_init(&argc, &argv);
          g_tw_mapping = CUSTOM, g_tw_custom_initial_mapping = map, g_tw_memory_nqueues = 1;
          tw_define_lps(2 * g_tw_npe, 0, 0);
          tw_pe_settype(tw_pe_next(nullptr), &hooks);
          tw_lp_settype(0, &type), tw_lp_settype(1, &type);
          tw_run();
          tw_statistics statistics;
          tw_get_stats(g_tw_pe, &statistics);
          if (statistics.s_net_events != 0 || statistics.s_max_run_time <= 0) return 1;
          const int lengths[] = {3, 2};
          const MPI_Aint places[] = {reinterpret_cast<MPI_Aint>("one"), reinterpret_cast<MPI_Aint>("two")};
          MPI_Datatype both;
          MPI_File file;
          MPI_Type_create_hindexed(2, lengths, places, MPI_BYTE, &both);
          MPI_File_open(MPI_COMM_ROSS, argv[1], MPI_MODE_CREATE | MPI_MODE_WRONLY, MPI_INFO_NULL, &file);
          MPI_File_write_at_all(file, 1, MPI_BOTTOM, 1, both, MPI_STATUS_IGNORE);
          MPI_File_write(file, ">", 1, MPI_CHAR, MPI_STATUS_IGNORE);
          return tw_end(), MPI_File_close(&file) + MPI_Finalize();
        }""")
    program = compile_model(tmp_path, tmp_path / "old.cpp", "--api=ross", driver=CXX)
    serial = same_everywhere(program, tmp_path / "file", rolls_back=False)
    assert serial.out == "init 0\ninit 1\nbetween\npre_run 0\npre_run 1\n" and serial.summary["committed_events"] == 0
    assert (tmp_path / "file").read_text() == ">onetw"


@pytest.mark.parametrize("line, word", [("void f(tw_lp* lp) { tw_timer_init(lp, 1); }", "timers"),
                                        ("tw_memory* buffer;", "memory buffers"), ("io_lptype types[1];", "RIO")])
def test_what_is_not_supported_does_not_compile_and_is_named(tmp_path, line, word):
    (tmp_path / "m.c").write_text(f"#include <ross.h>\n{line}\n")
    done = call(CC, "--api=ross", "-fsyntax-only", tmp_path / "m.c")
    assert done.returncode == 1 and word in done.stderr


@pytest.fixture(scope="module")
def signer(tmp_path_factory):
    folder = tmp_path_factory.mktemp("signer")
    (folder / "m.c").write_text(r"""#include <tw-opts.h>
        static void send(tw_lp* lp, double offset) { tw_event_send(tw_event_new_user_prio(0, offset, lp, 0.5)); }
        static void start(void* state, tw_lp* lp) { send(lp, 1); }
        static void handle(void* state, tw_bf* bits, void* message, tw_lp* lp) {
          const tw_event_sig now = tw_now_sig(lp);
          printf("%g %g %.6f %u\n", now.recv_ts, now.priority, now.event_tiebreaker[0], now.tie_lineage_length);
          send(lp, now.tie_lineage_length == 3);
        }
        int main(int argc, char** argv) {
          static tw_lptype type = {start, 0, handle};
          static const tw_optdef options[] = {TWOPT_DOUBLE("stop", g_tw_ts_end, ""), TWOPT_END()};
          g_tw_ts_end = 9;
          tw_opt_add(options), tw_init(&argc, &argv), tw_trigger_gvt_hook_when_model_calls();
          tw_define_lps(1, 0), tw_lp_settype(0, &type), tw_run(), tw_end();
        }""")
    return compile_model(folder, folder / "m.c", "--api=ross", "-w")


def test_a_handler_sees_the_signature_that_ross_gives_it(signer):
    assert same_everywhere(signer, "--end=2", rolls_back=False).out == "".join(
        f"1 0.5 0.082312 {length}\n" for length in (1, 2, 3))


@pytest.mark.parametrize("flags, end", [("", 9), ("--e=3", 3), ("--en=3", 3), ("--end=3 --stop=5", 5),
                                        ("--stop=5 --end=3", 3)])
def test_the_last_flag_that_sets_the_end_counts(signer, flags, end):
    assert call(signer, "--quiet", *flags.split()).stdout.splitlines()[-1].split()[0] == str(end - 1)
