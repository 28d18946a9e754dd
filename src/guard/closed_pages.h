#pragma once

#include <cstdint>
#include <vector>

#include "base/range.h"

namespace rubato {

// The fence where there are no protection keys. While it exists, the pages that hold these ranges are read-only to the
// whole process. That costs some tens of microseconds a megabyte, so one lasts for a whole epoch.
class ClosedPages {
 public:
  explicit ClosedPages(const std::vector<Range>& ranges);
  ~ClosedPages();
  ClosedPages(const ClosedPages&) = delete;
  ClosedPages& operator=(const ClosedPages&) = delete;

  // These are for a signal handler. A page is opened for a writer that must not be stopped: the engine, or another
  // thread of the program.
  static bool cover(const void* address);
  static void open_page_of(const void* address);
  // Whether to step through that write and call close_again(). A writer that keeps coming back gets to keep its page.
  static bool is_worth_closing_again();
  static void close_again();
  // In this process so far. While a page is open, the model can write to the rest of it unseen.
  static std::uint64_t openings();
  // Whether pages have been opened since this thread last asked. A write that none covers may then be worth a retry.
  static bool have_changed();

 private:
  std::vector<Range> pages_;
};

}  // namespace rubato
