// net/ moves bytes between ranks. It wraps MPI, and knows nothing of simulation. Start here.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "base/packing.h"

namespace rubato {

// Moves bytes between the ranks of a job. One thread at a time may call it, and nothing moves between calls.
// Every rank must start its collective operations in the same order.
class Bridge {
 public:
  struct Message {
    unsigned from;
    Bytes bytes;
  };
  using Merge = void (*)(const void* other, void* into);

  // Starts MPI, unless the program has. Throws BadInput if that can't be done.
  static std::unique_ptr<Bridge> open();
  // Ends MPI, if open() started it.
  virtual ~Bridge() = default;

  virtual unsigned rank() const = 0;
  virtual unsigned ranks() const = 0;
  virtual bool started_mpi() const = 0;
  // False if MPI has been started with no promise to take calls from other threads than the main one.
  virtual bool allows_threads() const = 0;
  virtual std::string name() const = 0;

  // Neither waits, but for the rest of a very long message that has begun to arrive. Messages may arrive in any order.
  virtual void send(unsigned to, Bytes bytes) = 0;
  virtual std::optional<Message> receive() = 0;

  // Collective, one at a time, and neither waits. Each rank gives a count for every rank, and gets the sum of its own.
  virtual void start_summing(std::span<const std::uint64_t> counts) = 0;
  virtual std::optional<std::uint64_t> sum() = 0;
  // Each gives a value and gets the merge of all, in any order. A program may use only one `merge`.
  virtual void start_merging(const Bytes& value, Merge merge) = 0;
  virtual const Bytes* merged() = 0;

  // Collective, and waits: gives what every rank gave. It takes half as long if none gives more than `usual_bytes`,
  // which must be the same on all.
  static constexpr std::size_t few_bytes = 248;
  virtual std::vector<Bytes> gather(const Bytes& own, std::size_t usual_bytes) = 0;

  // Ends the whole job.
  virtual void abort(int exit_code) = 0;
};

}  // namespace rubato
