#include "api/parameters.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "api/options.h"
#include "api/resuming.h"

namespace rubato {
namespace {

using Json = nlohmann::ordered_json;

// JSON has no infinity.
Json number(const std::string& text) {
  const auto value = Flags::read_number<long double>(text, -never, never);
  if (std::isinf(value)) return text;
  if (value != std::floor(value) || value < INT64_MIN || value > UINT64_MAX)
    return Flags::read_number(text, -never, never);
  return value < 0 ? Json(static_cast<std::int64_t>(value)) : Json(static_cast<std::uint64_t>(value));
}

Json value_of(const Flags::Flag& flag, const std::string& text) try {
  if (!flag.takes_value) return text == "on";
  if (flag.kind == Flags::Flag::Kind::text) return text;
  if (flag.kind == Flags::Flag::Kind::number) return number(text);
  Json list = Json::array();
  for (const std::string& item : Flags::read_list(text, flag.kind))
    list.push_back(flag.kind == Flags::Flag::Kind::texts ? Json(item) : number(item));
  return list;
} catch (const BadInput&) {  // a default such as NaN
  return text;
}

// Null stands for a flag that is not given, and has no default.
template <class Value>
Json unless(bool is_unset, const Value& value) {
  return is_unset ? Json() : Json(value);
}

template <class Choice>
const char* word_for(Choice choice, const ChoiceWords& words) {
  return words.at(static_cast<std::size_t>(choice));
}

Json engine_parameters(const Settings& settings) {
  const auto file = [](const std::string& path) { return unless(path.empty(), path); };
  const auto amount = [](auto value) { return unless(value == 0, value); };
  const auto [intensive, mild] = settings.cache_partition;
  return {{"lps", settings.lps},
          {"end", unless(settings.end == never, settings.end)},
          {"seed", settings.seed},
          {"observe-every", amount(settings.observe_every)},
          {"warm-up", settings.warm_up},
          {"replications", amount(settings.replications)},
          {"replications-as", word_for(settings.replications_as, format_words)},
          {"sweep", settings.sweep},
          {"threads", amount(settings.threads)},
          {"serial", settings.serial},
          {"no-bind", !settings.bind},
          {"memory-limit", amount(settings.memory_limit)},
          {"summary", file(settings.summary)},
          {"report", file(settings.report)},
          {"trace", file(settings.trace)},
          {"series", file(settings.series)},
          {"table", file(settings.table)},
          {"estimates", file(settings.estimates)},
          {"save", file(settings.save)},
          {"save-every", amount(settings.save_every)},
          {"resume", file(settings.resume)},
          {"time-limit", amount(settings.time_limit)},
          {"check", settings.check},
          {"quiet", settings.quiet},
          {"protocol", word_for(settings.protocol, protocol_words)},
          {"checkpoint", word_for(settings.checkpoint, checkpoint_words)},
          {"checkpoint-interval", amount(settings.checkpoint_interval)},
          {"verify-checkpoints", settings.verify_checkpoints},
          {"cache-partition", intensive == 0 ? "off" : fmt::format("{}:{}", intensive, mild)},
          {"no-balance", !settings.balance},
          {"no-groups", !settings.groups},
          {"no-preemption", !settings.preemption},
          {"no-fence", !settings.fence},
          {"chaos", unless(!settings.chaos, settings.chaos.value_or(0))}};
}

}  // namespace

Json parameters_of(const Settings& settings, const Flags& models_own) {
  Json parameters = engine_parameters(settings);
  for (const auto& [name, text] : given_flags().model) {
    const Flags::Flag* flag = find_flag(models_own, name);
    parameters[name.substr(std::min(name.find_first_not_of('-'), name.size()))] =
        flag ? value_of(*flag, text) : Json(text);
  }
  return parameters;
}

}  // namespace rubato
