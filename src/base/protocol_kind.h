#pragma once

#include <array>
#include <cstdint>

namespace rubato {

enum class ProtocolKind : std::uint8_t { in_order, optimistic, conservative };

// As the summary names them, in the same order.
inline constexpr std::array protocol_names{"in_order", "optimistic", "conservative"};

}  // namespace rubato
