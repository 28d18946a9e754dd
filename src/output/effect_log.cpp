#include "output/effect_log.h"

#include <stdio_ext.h>

#include <algorithm>
#include <cstring>

#include "output/late_file.h"
#include "output/streams.h"

extern "C" {
decltype(fopen) __real_fopen;
decltype(fclose) __real_fclose;
}

namespace rubato {
namespace {

// What a step takes beside its text.
constexpr std::size_t step_bytes = 32;
// Only the newest few acquisitions are searched. One that is missed is released at the commit, which is as good.
constexpr std::ptrdiff_t searched_acquisitions = 64;

// A wild pointer must fault before its step is half recorded.
void touch(std::string_view text) {
  [[maybe_unused]] volatile char byte = text.empty() ? '\0' : text.back();
  for (std::size_t at = 0; at < text.size(); at += 4096) byte = text[at];
}

}  // namespace

void EffectLog::add(Effects::Kind kind, void* target, std::string_view text) {
  using Kind = Effects::Kind;
  has_effects_ = true;
  unrepeatable_ |= kind == Kind::close_file || kind == Kind::create_file || kind == Kind::free;
  if (event_.mode != Mode::replay) effects_.add(kind, target, text);
}

void EffectLog::hold(Effects::Kind kind, void* target, std::string_view text) {
  Guard::current().check_stack();
  const EngineCall call(preemption_);
  if (!target && kind != Effects::Kind::flush_file) {
    Guard::current().fail(Fault::Kind::caught_by_engine, 1, "wrote to a null FILE");
  }
  preemption_.grow(text.size() + step_bytes);
  if (effects_.bytes() > preemption_.memory_limit() / 2) run_out_of_memory(effects_.bytes());
  touch(text);
  add(kind, target, text);
}

std::FILE* EffectLog::open(const char* path, const char* mode) {
  const EngineCall call(preemption_);
  if (mode[0] != 'r' && !std::strchr(mode, '+')) {
    LateFile* late = LateFile::prepare(path, mode);
    if (late) add(Effects::Kind::create_file, late);
    return late ? late->handle() : nullptr;
  }
  std::FILE* file = __real_fopen(path, mode);
  if (file) note_acquired(Effects::Kind::opened_file, file);
  return file;
}

void EffectLog::close(std::FILE* file) {
  if (!file || __fwritable(file) || !forget_acquired(file)) return hold(Effects::Kind::close_file, file);
  const EngineCall call(preemption_);
  __real_fclose(file);
}

void EffectLog::note_acquired(Effects::Kind kind, void* object) {
  has_effects_ = true;
  acquired_.push_back({kind, object});
}

bool EffectLog::forget_acquired(const void* object) {
  const auto oldest = acquired_.rbegin() + std::min(std::ssize(acquired_), searched_acquisitions);
  const auto found =
      std::find_if(acquired_.rbegin(), oldest, [&](const Acquired& one) { return one.object == object; });
  if (found == oldest) return false;
  acquired_.erase(std::next(found).base());
  return true;
}

const Effects& EffectLog::take() {
  for (const Acquired& one : acquired_) effects_.add(one.kind, one.object);
  acquired_.clear();
  std::swap(effects_, taken_);
  effects_.clear();
  if (has_effects_ && event_.mode != Mode::pass) ThreadStreams::reset_formats();
  has_effects_ = unrepeatable_ = false;
  return taken_;
}

}  // namespace rubato
