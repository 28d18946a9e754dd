#include "api/plain_run.h"

#include <fmt/format.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "output/muting.h"
#include "run/run.h"

namespace rubato {
namespace {

// A program's own files come before this, as descriptors are given out from 0.
constexpr int most_descriptors = 256;

struct Verdict {
  std::uint64_t events;
  std::uint64_t digest;
  std::uint64_t fingerprint;
};

// The two processes share the offsets of open files, and the parent has read on by the time that this one starts.
[[noreturn]] void be_plain_run(detail::Model& model, Settings settings, int socket, std::span<const off_t> offsets) {
  char go = 0;
  if (read(socket, &go, 1) == 1) {
    mute_open_files(false);
    mute_process(false);
    for (int descriptor = 0; descriptor < std::ssize(offsets); ++descriptor) {
      if (offsets[descriptor] >= 0) lseek(descriptor, offsets[descriptor], SEEK_SET);
    }
    settings.check = false;
    settings.time_limit = 0;  // it is far quicker than the run that has just kept to that
    settings.report = settings.trace = "";
    try {
      const Outcome outcome = run_model(model, settings, {.ends_process = true, .audits = false});
      const Verdict verdict{outcome.committed_events, outcome.digest, outcome.fingerprint};
      if (outcome.stop_reason != StopReason::interrupted) send(socket, &verdict, sizeof verdict, MSG_NOSIGNAL);
    } catch (const Error&) {
      const Verdict verdict{};
      send(socket, &verdict, sizeof verdict, MSG_NOSIGNAL);
    }
  }
  syscall(SYS_exit_group, 0);
  __builtin_unreachable();
}

}  // namespace

PlainRun::PlainRun(detail::Model& model, const Settings& settings) : input_position_(stdin->_IO_read_ptr) {
  std::fflush(nullptr);
  std::vector<off_t> offsets(most_descriptors);
  for (int descriptor = 0; descriptor < most_descriptors; ++descriptor)
    offsets[descriptor] = lseek(descriptor, 0, SEEK_CUR);
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) return;
  child_ = fork();
  close(ends[child_ == 0 ? 0 : 1]);
  if (child_ == 0) be_plain_run(model, settings, ends[1], offsets);
  socket_ = ends[0];
}

PlainRun::~PlainRun() {
  close(socket_);
  if (child_ <= 0) return;
  kill(child_, SIGKILL);
  waitpid(child_, nullptr, 0);
}

void PlainRun::compare_with(const Outcome& checked) const {
  const bool has_drained_pipe = stdin->_IO_read_ptr != input_position_ && lseek(STDIN_FILENO, 0, SEEK_CUR) < 0;
  const bool was_cut_short =
      checked.stop_reason == StopReason::interrupted || checked.stop_reason == StopReason::time_limit;
  if (was_cut_short || has_drained_pipe) return;
  Verdict plain{};
  const bool has_run =
      send(socket_, "!", 1, MSG_NOSIGNAL) == 1 && recv(socket_, &plain, sizeof plain, MSG_WAITALL) == sizeof plain;
  if (!has_run || plain.fingerprint == checked.fingerprint) return;
  throw Error(fmt::format(
      "--check: a plain serial run gives {}, though no single event was found at fault\n"
      "  The model depends on something that differs between runs. Look for a use of addresses, the clock or "
      "std::random_device, in constructors and in finish() too.",
      plain.digest != checked.digest
          ? fmt::format("other events ({} against {})", plain.events, checked.committed_events)
          : "other results or output"));
}

}  // namespace rubato
