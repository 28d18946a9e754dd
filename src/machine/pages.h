// Zeroed memory straight from the kernel, in aligned spans that any address can be tested against.
#pragma once

#include <cstddef>

namespace rubato {

inline constexpr std::size_t small_page = 4096;
inline constexpr std::size_t huge_page = std::size_t{2} << 20;
inline constexpr int any_node = -1;

// Aligned to `huge_page`, in huge pages where the kernel grants them, and on `node` unless the user has set a
// memory policy. Null if the kernel refuses.
void* map_pages(std::size_t bytes, int node);
void unmap_pages(void* pages, std::size_t bytes);

// Whether the address lies in pages mapped here, by any run of this process.
bool in_mapped_pages(const void* address);

}  // namespace rubato
