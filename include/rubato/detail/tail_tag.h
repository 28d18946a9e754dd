// A tail travels with a tag for the type of its items, so that reading it as another type is found.
#pragma once

#include <rubato/detail/type_id.h>

#include <array>
#include <cstddef>
#include <type_traits>

namespace rubato::detail {

using TailTag = std::uint32_t;

// Bytes may be read as anything, and anything as bytes.
inline constexpr TailTag bytes_tag = 0;
inline constexpr TailTag text_tag = 1;

// Numbers of one kind and size share a tag, and an array has that of its elements.
template <class Item>
inline constexpr TailTag tail_tag = std::is_floating_point_v<Item>                       ? 0x100 + sizeof(Item)
                                    : !std::is_integral_v<Item> && !std::is_enum_v<Item> ? type_id<Item> | 1U << 31
                                    : sizeof(Item) == 1                                  ? bytes_tag
                                                                                         : sizeof(Item);
template <class Item>
inline constexpr TailTag tail_tag<const Item> = tail_tag<Item>;
template <class Item, std::size_t size>
inline constexpr TailTag tail_tag<std::array<Item, size>> = tail_tag<Item>;
template <class Item, std::size_t size>
inline constexpr TailTag tail_tag<Item[size]> = tail_tag<Item>;

template <class Items, class Item>
inline constexpr TailTag sent_tail_tag = sizeof(Item) == 1 && requires {
  typename Items::traits_type;
}
? text_tag : tail_tag<Item>;

}  // namespace rubato::detail
