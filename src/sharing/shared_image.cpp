#include "sharing/shared_image.h"

#include <sys/mman.h>
#include <unistd.h>

#include "execution/system_blocks.h"
#include "files/file_buffers.h"
#include "machine/mappings.h"
#include "machine/memory_checker.h"
#include "memory/hooks.h"
#include "memory/process_heap.h"

namespace rubato {
namespace {

// The changes are a list of names, and then one of patches.
struct Name {
  enum class Kind : std::ptrdiff_t { root, reached, fresh } kind;
  std::ptrdiff_t parent;  // the number of an earlier name; of a root, its index
  std::ptrdiff_t slot;
  std::ptrdiff_t inset;
  std::size_t bytes;
  std::size_t align;  // of a fresh one
};
struct Patch {
  enum class Base : std::ptrdiff_t { none, name, module } base;  // that the value is an offset from
  std::ptrdiff_t index;
  std::ptrdiff_t value;
  std::ptrdiff_t name;
  std::ptrdiff_t slot;
};

std::vector<Range> roots_of(const SharedMemory& memory) {
  std::vector<Range> roots = memory.variables();
  roots.push_back(memory.stack());
  return roots;
}

// Frames may be aligned differently on each rank, and the model's locals are most likely in that of the parameters.
std::byte* origin_of(const Range& node, const SharedMemory& memory) {
  return node.start == memory.stack().start && node.contains(memory.params().start) ? memory.params().start
                                                                                    : node.start;
}

std::vector<Range> shared_blocks(const std::vector<Range>& escaped) {
  std::vector<Range> blocks = ProcessHeap::shared()->live_blocks();
  blocks.insert(blocks.end(), escaped.begin(), escaped.end());
  std::ranges::sort(blocks, {}, &Range::start);
  return blocks;
}

// A container's end may lie just past its block, where no other block starts.
const Range* block_at(std::span<const Range> blocks, const std::byte* word) {
  const Range* block = find_range(blocks, word);
  return block || !word ? block : find_range(blocks, word - 1);
}

bool is_mapped(std::byte* word) {
  unsigned char resident = 0;
  return looks_like_address(word) &&
         mincore(word - reinterpret_cast<std::uintptr_t>(word) % static_cast<std::size_t>(getpagesize()), 1,
                 &resident) == 0;
}

// The word may also be an int, with half of a stale pointer as its padding. Where it could be that, it counts only if
// it is known to lead to a block or a mapping.
bool points_to_this_ranks_own(std::byte* word) {
  const PageUse use = use_of(word);
  if (use == PageUse::shared_heap || !is_mapped(word)) return false;  // one to a freed block is never followed
  const bool may_be_padded = static_cast<std::int32_t>(reinterpret_cast<std::uintptr_t>(word)) >= 0;
  if (use != PageUse::other || !may_be_padded) return true;
  return is_surely_allocated(word) || find_range(programs_mappings(), word);
}

}  // namespace

// The stack comes last, as its dead words may differ between ranks, and so make bad paths.
SharedImage::SharedImage(const SharedMemory& memory, const std::vector<Range>& escaped)
    : memory_(memory), escaped_(escaped), blocks_before_(shared_blocks(escaped)) {
  std::unordered_map<const void*, std::FILE*> inputs;
  for_each_open_file([&](std::FILE* file) {
    if (!is_only_for_writing(file)) inputs.emplace(file, file);
  });
  if (inputs.erase(stdin) > 0) readers_.push_back({stdin, stdin->_IO_read_ptr});
  for (const Range& root : roots_of(memory)) nodes_.push_back({root, -1, 0, 0, 0});
  roots_ = nodes_.size();

  const auto follow = [&](std::size_t from, Range part) {
    part.for_each_word([&](const std::byte* slot, const std::byte* word) {
      if (const auto input = word ? inputs.extract(word) : decltype(inputs)::node_type())
        readers_.push_back({input.mapped(), input.mapped()->_IO_read_ptr});
      const Range* block = block_at(blocks_before_, word);
      if (!block || !by_start_.emplace(block->start, nodes_.size()).second) return;
      nodes_.push_back({*block, static_cast<std::ptrdiff_t>(from), slot - origin_of(nodes_[from].memory, memory),
                        word - block->start, 0});
    });
  };
  std::size_t next = roots_;
  const auto follow_all = [&](std::size_t root, Range part) {
    for (follow(root, part); next < nodes_.size(); ++next) follow(next, nodes_[next].memory);
  };
  if (memory.stack().contains(memory.params().start)) follow_all(roots_ - 1, memory.params());
  for (std::size_t root = 0; root < roots_; ++root) follow_all(root, nodes_[root].memory);
  Bytes spare;
  for (Node& node : nodes_) {
    node.copy_at = copy_.size();
    copy_ += read_across_objects(node.memory, spare);
  }
}

bool SharedImage::is_current() const {
  const auto is_same = [](const Range& a, const Range& b) { return a.start == b.start && a.bytes == b.bytes; };
  Bytes spare;
  const auto is_unchanged = [&](const Node& node) {
    return read_across_objects(node.memory, spare) == std::string_view(copy_).substr(node.copy_at, node.memory.bytes);
  };
  return std::ranges::equal(shared_blocks(escaped_), blocks_before_, is_same) &&
         std::ranges::all_of(nodes_, is_unchanged) && !has_reader_moved();
}

bool SharedImage::has_reader_moved() const {
  bool has_moved = false;
  for_each_open_file([&](const std::FILE* file) {
    for (const Reader& reader : readers_) has_moved |= reader.file == file && reader.position != file->_IO_read_ptr;
  });
  return has_moved;
}

bool SharedImage::is_known(const Range& block) const {
  const auto known = by_start_.find(block.start);
  return known != by_start_.end() && nodes_[known->second].memory.bytes == block.bytes;
}

std::size_t SharedImage::node_for(const Range& block) {
  if (is_known(block)) return by_start_[block.start];
  nodes_.push_back({block, -1, 0, 0, 0});
  return by_start_[block.start] = nodes_.size() - 1;
}

std::ptrdiff_t SharedImage::number_of(std::size_t node) {
  std::vector<std::size_t> unnamed;
  for (auto at = static_cast<std::ptrdiff_t>(node); at >= 0 && nodes_[at].number < 0; at = nodes_[at].parent)
    unnamed.push_back(at);
  for (; !unnamed.empty(); unnamed.pop_back()) {
    Node& one = nodes_[unnamed.back()];
    const bool is_root = unnamed.back() < roots_;
    const Name::Kind kind = is_root ? Name::Kind::root : one.parent >= 0 ? Name::Kind::reached : Name::Kind::fresh;
    const std::ptrdiff_t parent =
        one.parent >= 0 ? nodes_[one.parent].number : static_cast<std::ptrdiff_t>(unnamed.back());
    pack(names_, Name{kind, parent, one.slot, one.inset, one.memory.bytes,
                      kind == Name::Kind::fresh ? LpHeap::alignment_of(one.memory.start) : 0});
    one.number = named_++;
  }
  return nodes_[node].number;
}

void SharedImage::add_patch(std::size_t node, const std::byte* slot, std::byte* word) {
  Patch patch{Patch::Base::none, 0, reinterpret_cast<std::ptrdiff_t>(word), number_of(node),
              slot - origin_of(nodes_[node].memory, memory_)};
  const auto point_into = [&](std::size_t target) {
    patch.base = Patch::Base::name;
    patch.index = number_of(target);
    patch.value = word - origin_of(nodes_[target].memory, memory_);
  };
  if (const Range* block = block_at(blocks_, word)) {
    point_into(node_for(*block));
  } else if (memory_.stack().contains(word)) {
    point_into(roots_ - 1);
  } else if (const Module* module = module_at(memory_.modules(), word)) {
    patch.base = Patch::Base::module;
    patch.index = module - memory_.modules().data();
    patch.value = word - module->base;
  } else if (points_to_this_ranks_own(word)) {
    obstacle_ = "left shared memory pointing to an LP's own, or to a library's";
  }
  pack(patches_, patch);
}

SharedImage::Changes SharedImage::changes() {
  blocks_ = shared_blocks(escaped_);
  const std::size_t known = nodes_.size();
  for (std::size_t node = 0; node < nodes_.size(); ++node) {
    const Range memory = nodes_[node].memory;
    const Range* now = find_range(blocks_, memory.start);
    if (node >= roots_ && (!now || now->start != memory.start || now->bytes != memory.bytes)) continue;  // freed
    const auto* copy = reinterpret_cast<const std::byte*>(&copy_[nodes_[node].copy_at]);
    memory.for_each_word([&](const std::byte* slot, std::byte* word) {
      const Range* block = block_at(blocks_, word);
      const bool is_to_new_block =
          block && node + 1 != roots_ && (!is_known(*block) || by_start_[block->start] >= known);
      if (is_to_new_block || word != (node < known ? word_at(copy + (slot - memory.start)) : nullptr))
        add_patch(node, slot, word);
    });
  }
  if (has_reader_moved()) obstacle_ = "read from a file that all LPs share";
  Bytes bytes;
  if (!patches_.empty()) pack_text(bytes, names_), pack_text(bytes, patches_);
  return {bytes, obstacle_};
}

bool SharedImage::apply(Unpacker& changes, const SharedMemory& memory, const std::vector<Range>& escaped) {
  const std::vector<Range> roots = roots_of(memory);
  const std::vector<Range> blocks = shared_blocks(escaped);
  std::vector<Range> named;
  const auto slot_in = [&](std::ptrdiff_t name, std::ptrdiff_t slot) {
    std::byte* address = origin_of(named[name], memory) + slot;
    return named[name].contains(address) ? address : nullptr;
  };
  for (Unpacker names(changes.text()); !names.empty();) {
    const auto name = names.value<Name>();
    const std::byte* slot = name.kind == Name::Kind::reached ? slot_in(name.parent, name.slot) : nullptr;
    const Range* block = slot ? find_range(blocks, word_at(slot) - name.inset) : nullptr;
    if (name.kind == Name::Kind::root) {
      named.push_back(roots[name.parent]);
    } else if (name.kind == Name::Kind::fresh) {
      named.push_back({static_cast<std::byte*>(allocate_shared(name.bytes, name.align)), name.bytes});
    } else if (block && block->start == word_at(slot) - name.inset) {
      named.push_back(*block);
    } else {
      return false;
    }
  }
  for (Unpacker patches(changes.text()); !patches.empty();) {
    const auto patch = patches.value<Patch>();
    const std::byte* base = patch.base == Patch::Base::name     ? origin_of(named[patch.index], memory)
                            : patch.base == Patch::Base::module ? memory.modules()[patch.index].base
                                                                : nullptr;
    const std::uintptr_t word = reinterpret_cast<std::uintptr_t>(base) + static_cast<std::uintptr_t>(patch.value);
    std::byte* slot = slot_in(patch.name, patch.slot);
    if (slot) set_word_at(slot, reinterpret_cast<std::byte*>(word));
    if (!slot && word != 0) return false;  // a block may have a little more slack on one rank
  }
  return true;
}

}  // namespace rubato
