#include "output/effect_log.h"

#include "files/file_buffers.h"
#include "files/late_file.h"
#include "files/open_files.h"
#include "output/streams.h"
#include "output/writer.h"

namespace rubato {
namespace {

// What a step takes beside its text.
constexpr std::size_t step_bytes = 32;

// A wild pointer must fault before its step is half recorded.
void touch(std::string_view text) {
  [[maybe_unused]] volatile char byte = text.empty() ? '\0' : text.back();
  for (std::size_t at = 0; at < text.size(); at += 4096) byte = text[at];
}

}  // namespace

void EffectLog::add(Effects::Kind kind, void* target, std::string_view text) {
  has_effects_ = true;
  unrepeatable_ |= kind == Effects::Kind::close_file || kind == Effects::Kind::create_file;
  if (event_.mode != Mode::replay) effects_.add(kind, target, text);
  if (!is_final()) return;
  const ZoneScope engine(Zone::engine);
  const FenceGap gap;
  try {
    if (!failure_) writer_.write(effects_, event_.lp, event_.key);
  } catch (...) {
    failure_ = std::current_exception();
  }
  effects_.clear();
}

void EffectLog::hold(Effects::Kind kind, void* target, std::string_view text) {
  Guard::current().check_stack();
  const EngineCall call(preemption_);
  if (!target && kind != Effects::Kind::flush_file) {
    Guard::current().fail(Fault::Kind::caught_by_engine, 1, "wrote to a null FILE");
  }
  const bool is_to_file = target && kind <= Effects::Kind::close_file;
  // What is written to memory can be read, so it can't wait for the commit.
  if (is_to_file && !is_plain_file(static_cast<std::FILE*>(target)) && !is_final())
    Fence::current().stop({.kind = Breach::Kind::write, .address = target});
  preemption_.grow(text.size() + step_bytes);
  if (effects_.bytes() > preemption_.memory_limit() / 2) run_out_of_memory(effects_.bytes());
  touch(text);
  add(kind, target, text);
}

std::FILE* EffectLog::open(const char* path, const char* mode) {
  const EngineCall call(preemption_);
  const std::string words = FileToCreate{path, mode}.packed();
  Deeds& deeds = Fence::current().deeds();
  only_writes(mode) ? void(deeds.has_opened_output = true) : deeds.note_look_at_files();
  const bool is_late = only_writes(mode) && (!is_final() || writer_.relays());
  if (std::FILE* late = is_late ? prepare_late_file(path, mode) : nullptr) {
    add(Effects::Kind::create_file, late, words);
    return late;
  }
  if (!is_final()) return nullptr;
  const ZoneScope engine(Zone::engine);
  const FenceGap gap;
  std::FILE* file = std::fopen(path, mode);
  if (file) hide_buffer(file);
  open_files::note_opened(file, path, mode);
  return file;
}

EffectLog::Taken EffectLog::take() {
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  const std::optional<Breach> breach = views_.close(effects_);
  std::swap(effects_, taken_);
  effects_.clear();
  if (event_.mode == Mode::replay) taken_.clear();
  if (std::exchange(has_effects_, false) && event_.is_event()) ThreadStreams::reset_formats();
  return {taken_, std::exchange(unrepeatable_, false), breach};
}

}  // namespace rubato
