#include "study/job_pool.h"

namespace rubato {
namespace {

// MPI has nothing that poll() could wait for.
constexpr std::chrono::milliseconds patience_among_ranks(1);
constexpr std::chrono::milliseconds patience_alone(20);

}  // namespace

void JobPool::send(unsigned rank, Kind kind, std::uint64_t job, std::string_view bytes) {
  Bytes message;
  pack(message, kind), pack(message, job), pack_text(message, bytes);
  ranks_.bridge()->send(rank, std::move(message));
  ++sent_[rank];
}

std::optional<Bridge::Message> JobPool::receive() {
  std::optional<Bridge::Message> message = ranks_.bridge() ? ranks_.bridge()->receive() : std::nullopt;
  received_ += message ? 1 : 0;
  return message;
}

void JobPool::start(std::uint64_t job) {
  const auto rank = static_cast<unsigned>(std::ranges::max_element(free_) - free_.begin());
  --free_[rank];
  rank == 0 ? lanes_->start(job, [&] { return work_(job); }) : send(rank, Kind::job, job);
}

std::optional<Answer> JobPool::next() {
  if (const std::optional<Bridge::Message> message = receive()) {
    Unpacker in(message->bytes);
    const auto kind = in.value<Kind>();
    if (kind == Kind::interrupt) return is_asked_to_stop_ = true, std::nullopt;
    ++free_[message->from];
    return Answer{in.value<std::uint64_t>(), kind == Kind::answer ? std::optional<Bytes>(in.text()) : std::nullopt};
  }
  std::optional<Answer> answer = lanes_->next(ranks_.bridge() ? patience_among_ranks : patience_alone);
  free_[0] += answer ? 1 : 0;
  return answer;
}

void JobPool::dismiss() {
  for (unsigned rank = 1; rank < ranks_.size(); ++rank) send(rank, Kind::dismissal);
  drain();
}

void JobPool::serve(const std::atomic<bool>& interrupt) {
  for (;;) {
    while (const std::optional<Bridge::Message> message = receive()) {
      Unpacker in(message->bytes);
      if (in.value<Kind>() == Kind::dismissal) return drain();
      const auto job = in.value<std::uint64_t>();
      lanes_->start(job, [&] { return work_(job); });
    }
    if (const std::optional<Answer> answer = lanes_->next(patience_among_ranks))
      send(0, answer->bytes ? Kind::answer : Kind::death, answer->job, answer->bytes.value_or(""));
    if (interrupt && !std::exchange(is_asked_to_stop_, true)) send(0, Kind::interrupt);
  }
}

// MPI can't end while messages are under way. The last exchange keeps each sender at it until all have arrived.
void JobPool::drain() {
  lanes_.reset();
  Bytes own;
  pack_all<std::uint64_t>(own, sent_);
  std::uint64_t due = 0;
  for (const Bytes& each : ranks_.gather_bytes(own)) due += Unpacker(each).all<std::uint64_t>()[ranks_.self()];
  while (received_ < due) receive();
  ranks_.on_any(false);
}

}  // namespace rubato
