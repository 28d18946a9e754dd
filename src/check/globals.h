#pragma once

#include <optional>
#include <span>

#include "machine/variables.h"

namespace rubato {

// Watches the model's global and static variables for --check. Small ones are compared with a copy. That would be slow
// for large ones, so their whole pages are made read-only while events run.
class Globals {
 public:
  Globals();

  bool are_known() const { return are_known_; }

  void remember();
  // The first that has changed since then.
  const Variable* changed() const;

  void protect(bool is_protected) const;
  const Variable* protected_at(const void* address) const;

  // Calls visit(start, bytes) for all that is compared.
  template <class Visit>
  void for_each_part(Visit visit) const {
    for (const Part& part : compared_) visit(part.bytes.data(), part.bytes.size());
  }

 private:
  struct Part {
    const Variable* variable;
    std::span<std::byte> bytes;
  };

  void add_vectors_elements();

  std::vector<Variable> variables_;
  bool are_known_;
  std::vector<Part> compared_;  // the variables, and then the elements of vectors in them
  std::size_t variable_parts_ = 0;
  std::vector<Part> protected_;
  std::vector<std::byte> copy_;
};

}  // namespace rubato
