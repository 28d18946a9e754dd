#include "study/lanes.h"

#include <fcntl.h>
#include <poll.h>
#include <rubato/types.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <iostream>
#include <system_error>

namespace rubato {
namespace {

// The length goes first, as a program that ignores SIGCHLD gets no exit codes.
[[noreturn]] void be_child(pid_t parent, int pipe, const std::function<Bytes()>& work) noexcept {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  Bytes bytes;
  if (getppid() == parent) pack_text(bytes, work());
  for (std::string_view rest = bytes; !rest.empty();) {
    const ssize_t written = write(pipe, rest.data(), rest.size());
    if (written < 0 && errno != EINTR) break;
    rest.remove_prefix(std::max<ssize_t>(written, 0));
  }
  syscall(SYS_exit_group, 0);
  __builtin_unreachable();
}

void reap(pid_t child, int pipe) {
  close(pipe);
  while (waitpid(child, nullptr, 0) < 0 && errno == EINTR) {
  }
}

}  // namespace

void flush_buffers() {
  std::cout.flush();
  std::clog.flush();
  std::fflush(nullptr);
}

Lanes::~Lanes() {
  for (const Child& child : children_) kill(child.id, SIGKILL), reap(child.id, child.pipe);
}

void Lanes::start(std::uint64_t job, const std::function<Bytes()>& work) {
  flush_buffers();
  const pid_t parent = getpid();
  std::array<int, 2> ends{-1, -1};
  const pid_t id = pipe2(ends.data(), O_CLOEXEC) == 0 ? fork() : -1;
  const int error = errno;
  if (id == 0) close(ends[0]), be_child(parent, ends[1], work);
  close(ends[1]);
  if (id > 0) return children_.push_back({job, id, ends[0]});
  close(ends[0]);
  throw Error("can't start a process for a run: " + std::generic_category().message(error) +
              "\n  Try fewer --threads.");
}

std::optional<Answer> Lanes::next(std::chrono::milliseconds patience) {
  std::vector<pollfd> pipes;
  for (const Child& child : children_) pipes.push_back({child.pipe, POLLIN, 0});
  if (poll(pipes.data(), pipes.size(), static_cast<int>(patience.count())) <= 0) return std::nullopt;
  std::array<char, 65536> chunk;
  auto child = children_.begin();
  for (const pollfd& pipe : pipes) {
    const ssize_t got = pipe.revents != 0 ? read(pipe.fd, chunk.data(), chunk.size()) : -1;
    if (got > 0) child->bytes.append(chunk.data(), got);
    const bool is_whole = child->bytes.size() >= sizeof(std::size_t) &&
                          child->bytes.size() - sizeof(std::size_t) == Unpacker(child->bytes).value<std::size_t>();
    if (got == 0 || is_whole) {
      Answer answer{child->job};
      if (is_whole) answer.bytes = std::move(child->bytes.erase(0, sizeof(std::size_t)));
      reap(child->id, child->pipe);
      children_.erase(child);
      return answer;
    }
    ++child;
  }
  return std::nullopt;
}

}  // namespace rubato
