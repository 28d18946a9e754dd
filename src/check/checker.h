#pragma once

#include <map>

#include "check/audit.h"

namespace rubato {

// --check: puts every event of a serial run on trial before it runs, and gathers what that finds.
class Checker {
 public:
  // Throws BadInput if no trial can be held.
  explicit Checker(Simulation& simulation);

  // For the next event, which the caller must then run as a rendez-vous.
  Halt examine_next();
  // Throws Error, with all findings, if there are any.
  void conclude();

 private:
  // In the code, where events breach the fence.
  struct Place {
    Finding finding;
    bool counts_at_once = false;
    std::uint64_t breaches = 0;
  };

  void name_breach(const Breach& breach, const Event& event);
  void judge_breach();
  void note(const Finding& finding);

  Simulation& simulation_;
  Audit audit_;
  Directory directory_;
  std::uint64_t events_ = 0;
  std::uint64_t next_audit_ = 0;
  Nanos directory_due_ = 0;
  std::map<std::pair<Breach::Kind, const void*>, Place> breaches_;
  Place* unjudged_ = nullptr;
  std::uint64_t streams_before_ = 0;
  std::vector<Finding> findings_;
};

}  // namespace rubato
