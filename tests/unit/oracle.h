// The serial engine is the oracle.
#pragma once

#include <doctest/doctest.h>
#include <rubato/rubato.h>

#include "random_model.h"

namespace oracle {

struct Comparison {
  rubato::Outcome serial;
  std::map<std::string, std::uint64_t> counters;  // added up over the parallel runs
};

// Runs the model on 1, 2, 3 and 8 threads, under each protocol and under chaos, and checks each outcome against the
// serial one.
template <class... Lps, class Params = rubato::NoParams>
Comparison compare(rubato::Settings settings, const Params& params = {}) {
  settings.bind = false;  // tests run side by side
  settings.serial = true;
  Comparison comparison{rubato::run<Lps...>(settings, params), {}};
  settings.serial = false;
  for (const unsigned threads : {1, 2, 3, 8}) {
    using enum rubato::ProtocolChoice;
    for (const auto& [protocol, chaos] :
         {std::pair(automatic, false), {automatic, true}, {optimistic, false}, {conservative, true}}) {
      settings.protocol = protocol;
      settings.threads = threads;
      settings.chaos = chaos ? std::optional(settings.seed + threads) : std::nullopt;
      const rubato::Outcome parallel = rubato::run<Lps...>(settings, params);
      INFO("threads ", threads, ", protocol ", static_cast<int>(settings.protocol), ", chaos ",
           settings.chaos.has_value(), ", seed ", settings.seed);
      CHECK(parallel.committed_events == comparison.serial.committed_events);
      CHECK(parallel.agrees_with(comparison.serial));
      for (const auto& [name, count] : parallel.counters) comparison.counters[name] += count;
    }
  }
  return comparison;
}

// The message of the error that a run throws, which must be the same on every engine.
template <class... Lps, class Params = rubato::NoParams>
std::string error_of(rubato::Settings settings, const Params& params = {}) {
  std::vector<std::string> messages;
  for (const unsigned threads : {0, 1, 2, 2, 3, 3, 8, 8}) {
    settings.serial = threads == 0;
    settings.threads = threads;
    settings.chaos = messages.size() % 2 == 1 ? std::optional(threads) : std::nullopt;
    try {
      rubato::run<Lps...>(settings, params);
      messages.emplace_back("no error");
    } catch (const rubato::Error& error) {
      messages.emplace_back(error.what());
    }
    CHECK(messages.back() == messages.front());
  }
  return messages.front();
}

using random_model::mix;

}  // namespace oracle
