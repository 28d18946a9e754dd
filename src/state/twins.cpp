#include "state/twins.h"

#include <rubato/types.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <bit>
#include <span>

#include "state/access_checks.h"

#if defined(__x86_64__)
#include <asm/prctl.h>
#endif

extern "C" {
[[gnu::weak]] extern rubato::Twin __start_rubato_twins_v1[], __stop_rubato_twins_v1[];
[[gnu::weak]] extern rubato::Twin __start_rubato_checking_twins_v1[], __stop_rubato_checking_twins_v1[];
extern rubato::Twin __start_rubato_known_calls[], __stop_rubato_known_calls[];
[[gnu::weak]] extern char rubato_cross_state_flag;

// An open hash table with no wrap-around, which rubato_dispatch reads too.
[[gnu::visibility("hidden")]] rubato::Twin* rubato_twin_slots = nullptr;
[[gnu::visibility("hidden")]] std::uint64_t rubato_twin_mask = 0;  // in bytes

void rubato_dispatch();
void rubato_mark_all();
void rubato_mark_string();
void rubato_check_load();
void rubato_check_store();
}

namespace rubato {
namespace {

Twin& slot_of(void (*plain)()) {
  const std::uint32_t hash = static_cast<std::uint32_t>(reinterpret_cast<std::uintptr_t>(plain)) * 0x61c88647U >> 8;
  Twin* slot = rubato_twin_slots + (hash & rubato_twin_mask) / sizeof(Twin);
  while (slot->plain && slot->plain != plain) ++slot;
  return *slot;
}

void build_slots() {
  using Twins = std::span<const Twin>;
  const Twins known(__start_rubato_known_calls, __stop_rubato_known_calls);
  // A twin that checks nothing is unknown code to one that does.
  const Twins own = is_cross_state_program() ? Twins(__start_rubato_checking_twins_v1, __stop_rubato_checking_twins_v1)
                                             : Twins(__start_rubato_twins_v1, __stop_rubato_twins_v1);
  const std::size_t count = known.size() + own.size();
  const std::size_t slots = std::bit_ceil(4 * count);
  rubato_twin_slots = new Twin[slots + count + 1]();
  rubato_twin_mask = (slots - 1) * sizeof(Twin);
  // A model may define a function that we take to be known. Its own twin then counts.
  for (const Twins twins : {known, own}) {
    for (const Twin& twin : twins) {
      if (twin.plain) slot_of(twin.plain) = twin;
    }
  }
}

}  // namespace

void (*find_twin(void (*plain)()))() {
  [[maybe_unused]] static const bool built = (build_slots(), true);
  return slot_of(plain).tracking;
}

bool is_cross_state_program() {
  return &rubato_cross_state_flag != nullptr || +__start_rubato_checking_twins_v1 != nullptr;
}

const char* why_twins_cannot_run() {
#if defined(__x86_64__)
  static const char* const why = []() -> const char* {
    if (!__builtin_cpu_supports("bmi2")) return "this processor lacks the BMI2 instructions";
    std::uint8_t* cards = !is_cross_state_program() || OwnerTags::open() ? Cards::open() : nullptr;
    if (!cards) return "there is no room for the table of written memory (ulimit -v or -d)";
    const auto offer = [&](twin_abi::Helper helper, void (*code)()) {
      std::memcpy(cards + twin_abi::offset_of(helper), &code, sizeof code);
    };
    offer(twin_abi::Helper::dispatch, rubato_dispatch);
    offer(twin_abi::Helper::mark_all, rubato_mark_all);
    offer(twin_abi::Helper::mark_string, rubato_mark_string);
    offer(twin_abi::Helper::check_load, rubato_check_load);
    offer(twin_abi::Helper::check_store, rubato_check_store);
    return nullptr;
  }();
  return why;
#else
  return "writes are tracked only on x86-64";
#endif
}

void prepare_thread_for_twins() {
#if defined(__x86_64__)
  if (syscall(SYS_arch_prctl, ARCH_SET_GS, Cards::open()) == 0) return;
#endif
  throw Error("this system does not let writes be tracked\n  Run with --checkpoint full.");
}

}  // namespace rubato
