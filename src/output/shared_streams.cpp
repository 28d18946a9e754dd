#include "output/shared_streams.h"

#include <sys/mman.h>

#include <ext/stdio_sync_filebuf.h>
#include <mutex>
#include <unordered_map>

#include "base/range.h"
#include "machine/mappings.h"
#include "output/effect_log.h"
#include "output/holding_buffer.h"

namespace rubato {
namespace {

// A process can't have more files open than this, as a rule.
constexpr std::size_t most_streams = 1 << 16;
constexpr std::size_t decoy_bytes = 512;
static_assert(sizeof(std::ios) < decoy_bytes);

// Streams belong to the process, so this does too. The first two are only addresses until they are used.
struct Adopted {
  SharedStream* streams =
      static_cast<SharedStream*>(reserve(most_streams * sizeof(SharedStream), PROT_READ | PROT_WRITE));
  std::byte* decoys = static_cast<std::byte*>(reserve(most_streams * decoy_bytes, PROT_NONE));
  std::mutex mutex;
  std::size_t count = 0;
  std::vector<SharedStream*> free;
  std::unordered_map<const std::ios_base*, SharedStream*> by_format;
  unsigned hiders = 0;
  std::atomic<std::uint64_t> adoptions{0};

  static void* reserve(std::size_t bytes, int protection) {
    void* pages = mmap(nullptr, bytes, protection, engines_mapping | MAP_NORESERVE, -1, 0);
    if (pages == MAP_FAILED) throw std::bad_alloc();
    return pages;
  }
  void forget(const std::ios_base& format) {
    if (const auto found = by_format.extract(&format)) free.emplace_back(found.mapped())->stream = nullptr;
  }
  std::byte* decoy_of(const SharedStream& shared) const { return decoys + (&shared - streams) * decoy_bytes; }
};
constinit std::atomic<Adopted*> adopted{nullptr};

Adopted& all_adopted() {
  static Adopted& all = *(adopted = new Adopted);
  return all;
}

const void*& table_of(const std::ostream& stream) {
  return *reinterpret_cast<const void**>(const_cast<std::ostream*>(&stream));
}

// Any other buffer is memory that events could read, so a write to it must be in order.
bool can_hide(SharedStream& shared) {
  std::streambuf* buffer = shared.format->rdbuf();
  shared.file = file_under(buffer);
  if (shared.file) return waiting_in(buffer).empty();
  return buffer &&
         (typeid(*buffer) == typeid(HoldingBuffer) || typeid(*buffer) == typeid(__gnu_cxx::stdio_sync_filebuf<char>));
}

}  // namespace

bool SharedStream::adopt(std::ostream& stream) {
  const ZoneScope engine(Zone::engine);
  const FenceGap gap;
  Adopted& all = all_adopted();
  const std::lock_guard lock(all.mutex);
  if (all.by_format.contains(&stream) || (all.free.empty() && all.count == most_streams)) return false;
  if (all.free.empty()) all.free.push_back(all.streams + all.count++);
  all.by_format[&stream] = new (all.free.back()) SharedStream{{}, nullptr, &stream, &stream, nullptr, -1, false, {}};
  all.free.pop_back();
  ++all.adoptions;
  return true;
}

std::uint64_t SharedStream::adoptions() { return all_adopted().adoptions; }

void SharedStream::forget(const std::ios_base& format) {
  Adopted* all = adopted;
  if (!all) return;
  const ZoneScope engine(Zone::engine);
  const FenceGap gap;
  const std::lock_guard lock(all->mutex);
  all->forget(format);
}

void SharedStream::forget_stream(std::ostream& stream) {
  Adopted& all = all_adopted();
  const std::lock_guard lock(all.mutex);
  if (SharedStream* hidden = of(stream)) table_of(stream) = std::exchange(hidden->true_table, nullptr);
  all.forget(stream);
}

void SharedStream::forget_all() {
  Adopted& all = all_adopted();
  const std::lock_guard lock(all.mutex);
  all.count = 0;
  all.free.clear();
  all.by_format.clear();
}

SharedStream* SharedStream::of(const std::ostream& stream) {
  const Adopted* all = adopted.load(std::memory_order_relaxed);
  if (!all) return nullptr;
  const std::size_t index =
      (reinterpret_cast<std::uintptr_t>(table_of(stream)) - reinterpret_cast<std::uintptr_t>(all->streams)) /
      sizeof(SharedStream);
  return index < most_streams ? all->streams + index : nullptr;
}

// A register may hold the decoy's address, or still the offset that leads there.
bool SharedStream::redirect(const void* address, SignalContext context) {
  const Adopted* all = adopted;
  if (!all || !Range{all->decoys, most_streams * decoy_bytes}.contains(address)) return false;
  SharedStream& shared = all->streams[(static_cast<const std::byte*>(address) - all->decoys) / decoy_bytes];
  EffectLog* log = EffectLog::holder();
  const std::ios* format = log && !log->is_final() ? &log->view_of(shared) : shared.format;
  const auto decoy = reinterpret_cast<std::uintptr_t>(all->decoy_of(shared));
  for (std::uintptr_t& value : context.registers()) {
    if (value - decoy < decoy_bytes || value == static_cast<std::uintptr_t>(shared.decoy_table.base_offset))
      value += reinterpret_cast<std::uintptr_t>(format) - decoy;
  }
  return true;
}

HiddenStreams::HiddenStreams() {
  Adopted& all = all_adopted();
  const std::lock_guard lock(all.mutex);
  if (all.hiders++ > 0) return;
  for (SharedStream& shared : std::span(all.streams, all.count)) {
    if (!shared.stream || !can_hide(shared)) continue;
    const std::streamsize last = std::exchange(shared.last_precision, shared.format->precision());
    shared.precision_varies |= last >= 0 && last != shared.last_precision;
    static_cast<void>(shared.format->fill());  // it is set on first use
    shared.true_table = std::exchange(table_of(*shared.stream), shared.decoy_table.destructors.data());
    std::memcpy(&shared.decoy_table,
                static_cast<const std::byte*>(shared.true_table) - offsetof(SharedStream::Table, destructors),
                sizeof shared.decoy_table);
    shared.decoy_table.base_offset = all.decoy_of(shared) - reinterpret_cast<std::byte*>(shared.stream);
  }
}

HiddenStreams::~HiddenStreams() {
  Adopted& all = all_adopted();
  const std::lock_guard lock(all.mutex);
  if (--all.hiders > 0) return;
  for (SharedStream& shared : std::span(all.streams, all.count)) {
    if (!shared.stream || !shared.true_table) continue;
    table_of(*shared.stream) = std::exchange(shared.true_table, nullptr);
    if (const auto precision = std::exchange(shared.committed_precision, std::nullopt))
      shared.format->precision(*precision);
  }
}

}  // namespace rubato
