#pragma once

#include <rubato/processes/task.h>
#include <rubato/results.h>

#include <map>
#include <string>

namespace rubato {

/// Thrown in a process whose place in a Resource another has taken.
struct Preempted : Interrupt {
  explicit Preempted(Time held_since) : since(held_since) {}
  const char* what() const noexcept override {
    return "a process lost its place in a resource, and did not catch rubato::Preempted";
  }

  Time since;  ///< When it got that place.
};

/// So many places, such as tellers or machines, for which the processes of one LP queue.
class Resource {
 public:
  struct Terms {
    double priority = 0;    ///< Higher ones are served first, and equal ones in the order in which they came.
    bool preempts = false;  ///< If all places are taken, it takes that of the newest holder of the lowest priority, if
                            ///< that is below its own.
  };

  /// A place. It is given back when this is destroyed.
  class [[nodiscard("the place is given back at once unless its Hold is kept")]] Hold : public detail::Link {
   public:
    Hold() = default;
    Hold(Hold && other) noexcept : Link(std::move(other)), tenure_(std::move(other.tenure_)) {
      inherit();
    }  // NOLINT(bugprone-use-after-move)
    Hold& operator=(Hold&& other) noexcept {
      if (this == &other) return *this;
      release();
      tenure_ = std::move(other.tenure_);
      Link::operator=(std::move(other));
      inherit();
      return *this;
    }
    ~Hold() { release(); }

    /// Whether it still has the place.
    explicit operator bool() const { return is_linked(); }
    void release() {
      if (tenure_.ticket != 0 || is_linked()) give_back();
    }

    detail::Belonging& belonging() { return tenure_; }

   private:
    friend class Resource;

    // Out of line, so that the many holds which have been moved from cost no call.
    [[gnu::noinline]] void give_back() {
      // A process that was finishing anyway need not hear that it has been pre-empted.
      if (tenure_.ticket != 0 && tenure_.holder.get()) tenure_.holder.get()->recall(tenure_.ticket);
      if (is_linked()) tenure_.resource->vacate(*this), tenure_.resource->serve();
    }

    // From a process that has ended, as when that has returned it.
    void inherit() {
      const detail::Fiber* holder = tenure_.holder.get();
      if (holder && holder->is_done() && is_linked() && holder->scheduler().running())
        tenure_.holder = detail::FiberReference(*holder->scheduler().running());
    }

    struct Tenure : detail::Belonging {
      Resource* resource = nullptr;
      double priority = 0;
      Time since = 0;
      std::uint32_t ticket = 0;
    } tenure_;
  };

  class [[nodiscard]] Request final : public detail::Awaitable<Request> {
   public:
    Request(Resource& resource, Terms terms) : resource_(&resource), terms_(terms) {}

    bool try_now() { return resource_->admit(*this); }
    void enlist() { resource_->enqueue(*this); }
    void withdraw() override {
      if (is_linked()) resource_->given_up_.add(resource_->scheduler_.now() - since_), resource_->dequeue(*this);
    }
    Hold take() { return std::move(*hold_); }

   private:
    friend class Resource;

    Resource* resource_;
    Terms terms_;
    Time since_ = 0;
    std::optional<Hold> hold_;  // until it is granted, a request is cheap to move
  };

  explicit Resource(detail::Scheduler& environment, std::size_t capacity = 1) : scheduler_(environment) {
    for (TimeMean* level : {&queue_length_, &places_in_use_, &places_}) level->reset(environment.now());
    set_capacity(capacity);
  }

  /// Await this, and keep the Hold that it gives.
  Request request() { return {*this, Terms()}; }
  Request request(Terms terms) {
    if (std::isnan(terms.priority)) throw std::invalid_argument("a request's priority can't be NaN");
    return {*this, terms};
  }

  /// With fewer places than holders, those keep theirs until they release them.
  void set_capacity(std::size_t capacity) {
    capacity_ = capacity;
    note_places();
    serve();
  }
  std::size_t capacity() const { return capacity_; }
  std::size_t in_use() const { return in_use_; }
  std::size_t waiting() const { return waiting_; }

  /// Of the requests that got a place, those that did so at once included.
  const Mean& waits() const { return waits_; }
  const TimeMean& queue_length() const { return queue_length_; }
  /// The share of the places' time for which they were held.
  double utilisation(Time now) const {
    return places_.mean(now) > 0 ? places_in_use_.mean(now) / places_.mean(now) : 0;
  }

  /// Adds NAME.wait, .queue and .utilisation, and the counters NAME.gave_up and .preempted.
  void add_to(Results& results, const std::string& name) const {
    Mean one_resource;
    one_resource.add(utilisation(results.time()));
    results.add(name + ".wait", waits_);
    results.add(name + ".queue", queue_length_);
    results.add(name + ".utilisation", one_resource);
    results.count(name + ".gave_up", given_up_.count());
    results.count(name + ".preempted", preempted_.count());
  }

 private:
  // While a place is free, nobody waits.
  bool admit(Request& request) {
    request.since_ = scheduler_.now();
    if (in_use_ >= capacity_ && !(request.terms_.preempts && preempt_for(request))) return false;
    return grant(request), true;
  }

  bool preempt_for(const Request& request) {
    Hold* victim = nullptr;
    for (Hold* hold = holds_.first(); hold; hold = holds_.after(*hold)) {
      const bool may_lose =
          hold->tenure_.priority < request.terms_.priority && hold->tenure_.holder.get() != &request.fiber();
      if (may_lose && (!victim || hold->tenure_.priority <= victim->tenure_.priority)) victim = hold;
    }
    if (!victim) return false;
    Hold::Tenure& tenure = victim->tenure_;
    preempted_.add(scheduler_.now() - tenure.since);
    vacate(*victim);
    tenure.ticket = tenure.holder.get()->interrupt(std::make_exception_ptr(Preempted(tenure.since)));
    return true;
  }

  void grant(Request& request) {
    const Time now = scheduler_.now();
    Hold& hold = request.hold_.emplace(Hold());  // Clang does not yet know that a nested class can be made from nothing
    hold.tenure_ = {{detail::FiberReference(request.fiber())}, this, request.terms_.priority, now};
    holds_.append(hold);
    ++in_use_, note_use();
    if (in_use_ > capacity_) note_places();
    waits_.add(now - request.since_);
  }
  void vacate(Hold& hold) {
    hold.unlink(), --in_use_, note_use();
    if (in_use_ >= capacity_) note_places();
  }
  void note_use() { places_in_use_.set(scheduler_.now(), static_cast<double>(in_use_)); }
  // Holders beyond the capacity have places too.
  void note_places() { places_.set(scheduler_.now(), static_cast<double>(std::max(capacity_, in_use_))); }

  void serve() {
    while (waiting_ > 0 && in_use_ < capacity_) {
      Request& first = *queues_.begin()->second.first();
      dequeue(first), grant(first), first.complete();
    }
  }

  // The last queue stays when it is empty, as most resources only ever have one.
  void enqueue(Request& request) {
    if (waiting_ == 0 && !queues_.contains(request.terms_.priority)) queues_.clear();
    queues_[request.terms_.priority].append(request);
    queue_length_.set(scheduler_.now(), static_cast<double>(++waiting_));
  }
  void dequeue(Request& request) {
    request.unlink();
    queue_length_.set(scheduler_.now(), static_cast<double>(--waiting_));
    if (queues_.size() > 1 && queues_.at(request.terms_.priority).empty()) queues_.erase(request.terms_.priority);
  }

  detail::Scheduler& scheduler_;
  std::size_t capacity_ = 0;
  std::size_t in_use_ = 0;
  std::size_t waiting_ = 0;
  detail::List<Hold> holds_;
  std::map<double, detail::List<Request>, std::greater<>> queues_;  // by priority
  Mean waits_;
  Mean given_up_;
  Mean preempted_;
  TimeMean queue_length_;
  TimeMean places_in_use_;
  TimeMean places_;
};

}  // namespace rubato
