// report/ turns an outcome into text, for programs and for people. Start here, with the summary. page.h makes the
// report, and trace.h the timeline.
#pragma once

#include <rubato/outcome.h>
#include <rubato/settings.h>

#include <nlohmann/json_fwd.hpp>
#include <string>

namespace rubato {

inline constexpr int summary_format_version = 2;

// That counter over the committed events.
double share_of_events(const Outcome& outcome, const std::string& counter);

std::string summary_json(const Outcome& outcome, const Settings& settings, const nlohmann::ordered_json& parameters);

// Each result's name, and its value as text.
std::vector<std::pair<std::string, std::string>> result_rows(const Results& results);
// One line for each result. The same on every engine.
std::string results_text(const Results& results);

// Why the run stopped, and how fast it went.
std::string closing_text(const Outcome& outcome, const Settings& settings);

// Empty, unless some of the results may include the warm-up.
std::string note_on_warm_up(const Results& results, const Settings& settings);

}  // namespace rubato
