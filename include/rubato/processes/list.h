// A list that allocates nothing. An element leaves it when either is destroyed.
#pragma once

#include <utility>

namespace rubato::detail {

class Link {
 public:
  Link() = default;
  Link(Link&& other) noexcept { *this = std::move(other); }
  // Takes the other's place.
  Link& operator=(Link&& other) noexcept {
    unlink();
    if (other.is_linked()) link_before(other), other.unlink();
    return *this;
  }
  ~Link() { unlink(); }

  bool is_linked() const { return next_ != nullptr; }
  void unlink() {
    if (!is_linked()) return;
    before_->next_ = next_;
    next_->before_ = before_;
    before_ = next_ = nullptr;
  }

 private:
  template <class Element>
  friend class List;

  void link_before(Link& other) {
    next_ = &other;
    before_ = std::exchange(other.before_, this);
    before_->next_ = this;
  }

  Link* before_ = nullptr;
  Link* next_ = nullptr;
};

template <class Element>
class List {
 public:
  List() { end_.before_ = end_.next_ = &end_; }
  List(const List&) = delete;
  List& operator=(const List&) = delete;
  ~List() {
    while (!empty()) end_.next_->unlink();
  }

  bool empty() const { return end_.next_ == &end_; }
  // These give null at the end.
  Element* first() const { return after(end_); }
  Element* after(const Link& link) const { return link.next_ == &end_ ? nullptr : static_cast<Element*>(link.next_); }

  // It leaves any list that it is in.
  void append(Link& link) {
    link.unlink();
    link.link_before(end_);
  }

 private:
  Link end_;
};

}  // namespace rubato::detail
