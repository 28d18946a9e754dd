#include "report/trace.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

namespace rubato {

std::string trace_json(const Recording& recording) {
  constexpr std::array names{"events",   "waiting",  "events in order", "sync point",
                             "rollback", "GVT: cut", "GVT: reported"};
  std::vector<std::string> entries;
  for (const WorkerRecording& worker : recording.workers) {
    const auto name = [&](const char* what, unsigned track, const std::string& text) {
      entries.push_back(fmt::format(R"({{"ph":"M","name":"{}","pid":{},"tid":{},"args":{{"name":"{}"}}}})", what,
                                    worker.rank + 1, track, text));
    };
    const unsigned track = 2 * worker.worker + 1;
    if (worker.worker == 0) name("process_name", track, fmt::format("rank {}", worker.rank));
    name("thread_name", track, fmt::format("worker {}", worker.worker));
    name("thread_name", track + 1, fmt::format("worker {} GVT", worker.worker));
    for (const Span& span : worker.spans) {
      const std::string detail = span.kind == Span::Kind::rollback
                                     ? fmt::format(R"("ph":"i","s":"t","args":{{"lp":{}}})", span.amount)
                                     : fmt::format(R"("ph":"X","dur":{:.3f},"args":{{"events":{}}})",
                                                   (span.end - span.start) * 1e6, span.amount);
      entries.push_back(fmt::format(R"({{"name":"{}","pid":{},"tid":{},"ts":{:.3f},{}}})",
                                    names.at(static_cast<std::size_t>(span.kind)), worker.rank + 1,
                                    track + (span.kind >= Span::Kind::gvt_cut ? 1 : 0), span.start * 1e6, detail));
    }
  }
  for (const Sample& sample : recording.samples) {
    entries.push_back(fmt::format(R"({{"ph":"C","name":"GVT","pid":1,"ts":{:.3f},"args":{{"time":{}}}}})",
                                  sample.seconds * 1e6, sample.gvt));
  }
  return fmt::format("{{\"format_version\":1,\"traceEvents\":[\n{}\n]}}\n", fmt::join(entries, ",\n"));
}

}  // namespace rubato
