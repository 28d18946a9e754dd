// The sandbox's watch over time, and its effects. Its allocations are in sandbox_memory.cpp.
#include "guard/sandbox.h"

#include <stdio_ext.h>

#include <algorithm>
#include <cstring>

#include "guard/late_file.h"
#include "guard/streams.h"

extern "C" {
decltype(fopen) __real_fopen;
decltype(fclose) __real_fclose;
}

namespace rubato {
namespace {

constexpr Nanos suspiciously_long = 5'000'000'000;
constinit const std::atomic<Time> always{-never};

// A wild pointer must fault before its step is half recorded.
void touch(std::string_view text) {
  [[maybe_unused]] volatile char byte = text.empty() ? '\0' : text.back();
  for (std::size_t at = 0; at < text.size(); at += 4096) byte = text[at];
}

}  // namespace

void Sandbox::activate(Mode mode, const Supervision& supervision) {
  instance = this;
  direct_allocations_to(this);
  mode_ = mode;
  supervision_ = supervision;
  watched_.store(supervision.earliest_waiting, std::memory_order_relaxed);
  heap_.set_undoable(mode == Mode::speculative || mode == Mode::replay);
}

// The first tick that an event meets says nothing of its length; the second does.
void Sandbox::tick(bool in_program) {
  tick_flag.store(true, std::memory_order_relaxed);
  if (current_zone() == Zone::engine || instance->mode_ == Mode::ceremony) return;
  Sandbox& self = *instance;
  const Nanos since = self.ticked_at_.load(std::memory_order_relaxed);
  if (since == 0) return self.ticked_at_.store(wall_clock(), std::memory_order_relaxed);

  const bool preempts = self.supervision_.preempts;
  if (wall_clock() - since > suspiciously_long && (!preempts || self.supervision_.supervisor->is_safe(self.key_))) {
    self.long_event_.lp.store(self.lp_, std::memory_order_relaxed);
    self.long_event_.time.store(self.key_.time, std::memory_order_release);  // the reader acquires, then reads `lp`
  }
  if (!preempts) return;
  self.watched_.store(&always, std::memory_order_relaxed);
  if (in_program) self.preempt();
}

void Sandbox::preempt() {
  if (current_zone() != Zone::model || !Guard::current().may_preempt()) return;
  const ZoneScope engine(Zone::engine);
  watched_.store(supervision_.earliest_waiting, std::memory_order_relaxed);
  supervision_.supervisor->run_earlier_events();
}

void Sandbox::grow_much(std::size_t bytes) {
  if (bytes > arena_.limit()) {
    Guard::current().fail(Fault::Kind::beyond_memory, 1,
                          "asked for an allocation of %zu bytes, which is out of memory's reach", bytes);
  }
  if (bytes > small_growth) grown_ += static_cast<std::int64_t>(bytes);
  if (grown_ <= supervision_.bytes_allowed || !Guard::current().may_preempt()) return;
  const ZoneScope engine(Zone::engine);
  supervision_.supervisor->wait_until_safe();
  grown_ = INT64_MIN / 2;
}

void Sandbox::run_out_of_memory(std::size_t bytes) {
  Guard::current().fail(Fault::Kind::out_of_memory, 1, "ran out of memory in an allocation of %zu bytes", bytes);
}

void Sandbox::add_effect(Effects::Kind kind, void* target, std::string_view text) {
  using Kind = Effects::Kind;
  has_effects_ = true;
  unrepeatable_ |= kind == Kind::close_file || kind == Kind::create_file || kind == Kind::free;
  if (mode_ != Mode::replay) effects_.add(kind, target, text);
}

void Sandbox::hold(Effects::Kind kind, void* target, std::string_view text) {
  Guard::current().check_stack();
  const Call call(*this);
  if (!target && kind != Effects::Kind::flush_file) {
    Guard::current().fail(Fault::Kind::caught_by_engine, 1, "wrote to a null FILE");
  }
  grow(text.size() + 32);
  if (static_cast<std::uint64_t>(effects_.bytes()) > arena_.limit() / 2) run_out_of_memory(effects_.bytes());
  touch(text);
  add_effect(kind, target, text);
}

std::FILE* Sandbox::open(const char* path, const char* mode) {
  const Call call(*this);
  if (mode[0] != 'r' && !std::strchr(mode, '+')) {
    LateFile* late = LateFile::prepare(path, mode);
    if (late) add_effect(Effects::Kind::create_file, late);
    return late ? late->handle() : nullptr;
  }
  std::FILE* file = __real_fopen(path, mode);
  if (file) note_fresh(Effects::Kind::opened_file, file);
  return file;
}

void Sandbox::close(std::FILE* file) {
  if (!file || __fwritable(file) || !forget_fresh(file)) return hold(Effects::Kind::close_file, file);
  const Call call(*this);
  __real_fclose(file);
}

void Sandbox::note_fresh(Effects::Kind kind, void* object) {
  has_effects_ = true;
  fresh_.push_back({kind, object});
}

// Only the newest few are searched. One that is missed is released when the event commits, which is as good.
bool Sandbox::forget_fresh(const void* object) {
  const auto oldest = fresh_.rbegin() + std::min<std::ptrdiff_t>(std::ssize(fresh_), 64);
  const auto found = std::find_if(fresh_.rbegin(), oldest, [&](const Fresh& fresh) { return fresh.object == object; });
  if (found == oldest) return false;
  fresh_.erase(std::next(found).base());
  return true;
}

const Effects& Sandbox::take_effects() {
  for (const Fresh& fresh : fresh_) effects_.add(fresh.kind, fresh.object);
  fresh_.clear();
  std::swap(effects_, taken_);
  effects_.clear();
  has_effects_ = unrepeatable_ = false;
  if (mode_ != Mode::ceremony) ThreadStreams::reset_formats();
  return taken_;
}

}  // namespace rubato
