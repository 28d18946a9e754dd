// The names of the events' types, for errors.
#include <utility>

#include "execution/frame.h"

namespace rubato::detail {
namespace {

constinit const SentType* sent_types = nullptr;

std::string_view name_of_event(std::uint32_t id) {
  const SentType* type = sent_types;
  while (type && type->id != id) type = type->next;
  return type ? type->name : "unknown";
}

}  // namespace

SentType::SentType(std::uint32_t own_id, std::string_view own_name) noexcept
    : id(own_id), name(own_name), next(std::exchange(sent_types, this)) {}

void fail_for_unlisted_event(std::uint32_t type, std::string_view lp_type) {
  const std::string_view event = name_of_event(type);
  fail(
      "received an event that is not among the Events of its type, %.*s: LP %u has sent it one of type %.*s\n"
      "  List that type there and give it a handler, or send it to another LP.",
      static_cast<int>(lp_type.size()), lp_type.data(), Frame::current().sender(), static_cast<int>(event.size()),
      event.data());
}

}  // namespace rubato::detail
