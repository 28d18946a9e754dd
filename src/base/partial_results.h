#pragma once

#include <rubato/results.h>

#include <vector>

namespace rubato {

// What a run of LPs adds to a pass's results. Counts add up in any order, but sums of real numbers don't. So their
// terms are kept, and added one by one when the runs before have been.
class PartialResults {
 public:
  explicit PartialResults(Time time) : results_(time) { results_.partiality_.part = this; }
  PartialResults(const PartialResults&) = delete;
  PartialResults& operator=(const PartialResults&) = delete;

  Results& results() { return results_; }
  // Throws if a name has two kinds of figure.
  void add_to(Results& whole) const;

 private:
  friend class Results;

  template <class Kind>
  using Terms = std::vector<std::pair<const Kind*, std::vector<Kind>>>;  // by figure, which holds the first

  template <class Kind>
  void keep(const Kind* figure, const Kind& term);
  template <class Kind>
  void add_terms(std::string_view name, const Kind& first, Results& whole) const;

  Results results_;
  std::tuple<Terms<double>, Terms<Mean>> terms_;
};

}  // namespace rubato
