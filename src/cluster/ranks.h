// cluster/ knows which ranks a run has, and which cores each may use. Start here. cpu_binding.h pins the workers, and
// passes cores between the ranks of one machine.
#pragma once

#include <rubato/results.h>

#include "net/bridge.h"
#include "placement/owners.h"

namespace rubato {

// An error that every rank has thrown at the same point, so that the first alone need report it.
class SharedError : public Error {
 public:
  using Error::Error;
};

// The processes of one run. With no bridge there is just this one, and every exchange is with itself.
// The exchanges wait for all ranks, so they are for sync points.
class Ranks {
 public:
  explicit Ranks(Bridge* bridge = nullptr)
      : bridge_(bridge), self_(bridge ? bridge->rank() : 0), size_(bridge ? bridge->ranks() : 1) {}

  Bridge* bridge() const { return bridge_; }
  unsigned self() const { return self_; }
  unsigned size() const { return size_; }

  // This rank's share, if all had as many LPs.
  std::uint64_t share_of(std::uint64_t lps) const { return lps * (self_ + 1) / size_ - lps * self_ / size_; }

  std::vector<Bytes> gather_bytes(const Bytes& own) const {
    return bridge_ ? bridge_->gather(own, Bridge::few_bytes) : std::vector{own};
  }

  template <class T>
  std::vector<T> gather(const T& own) const {
    if (!bridge_) return {own};
    Bytes bytes;
    pack(bytes, own);
    std::vector<T> all;
    for (const Bytes& each : bridge_->gather(bytes, sizeof(T))) all.push_back(Unpacker(each).value<T>());
    return all;
  }

  bool on_any(bool here) const { return std::ranges::max(gather<int>(here)) != 0; }

  // If any rank has an error, all throw that of the lowest.
  void agree(const std::optional<Error>& own) const;
  // Gives every rank the results of one.
  void share(Results& results, unsigned from) const;

 private:
  Bridge* bridge_;
  unsigned self_;
  unsigned size_;
};

}  // namespace rubato
