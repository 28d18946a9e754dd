// A hook is optional, so one with the wrong name or signature would silently never be called. These give a warning for
// it. That stays a warning under -Werror, as a model may have such a member for a purpose of its own.
#pragma once

#include <rubato/context.h>
#include <rubato/flags.h>
#include <rubato/settings.h>

// GCC would hide the warnings where this is installed among the system's headers. A line marker makes it a user's, and
// is itself accepted without complaint only in a system header.
#ifndef __clang__
#pragma GCC system_header
# 14 __FILE__
#endif
#pragma GCC diagnostic push
#pragma GCC diagnostic warning "-Wdeprecated-declarations"

namespace rubato::detail {

template <class Member>
struct Signature {
  template <class T>
  static constexpr bool takes = false;
  static constexpr bool is_function = false;
  static constexpr bool is_question = false;
  static constexpr bool is_bare_report = false;
  static constexpr bool copies_results = false;
};
template <class Result, bool is_const, class... Arguments>
struct FunctionSignature {
  template <class T>
  static constexpr bool takes = (std::is_same_v<std::remove_cvref_t<std::remove_pointer_t<Arguments>>, T> || ...);
  static constexpr bool is_function = true;
  static constexpr bool is_question = is_const && std::is_same_v<Result, bool>;
  static constexpr bool is_bare_report = is_const && std::is_void_v<Result> && sizeof...(Arguments) == 0;
  static constexpr bool copies_results = (std::is_same_v<Arguments, Results> || ...);
};
template <class Result, class Class, class... Arguments, bool is_noexcept>
struct Signature<Result (Class::*)(Arguments...) noexcept(is_noexcept)>
    : FunctionSignature<Result, false, Arguments...> {};
template <class Result, class Class, class... Arguments, bool is_noexcept>
struct Signature<Result (Class::*)(Arguments...) const noexcept(is_noexcept)>
    : FunctionSignature<Result, true, Arguments...> {};
template <class Result, class... Arguments, bool is_noexcept>
struct Signature<Result (*)(Arguments...) noexcept(is_noexcept)> : FunctionSignature<Result, true, Arguments...> {};

// Macros, because a template can't take a member's name.
// NOLINTBEGIN(bugprone-macro-parentheses)
#define RUBATO_HAS(member, property) \
  requires { requires Signature<decltype(&T::member)>::property; }
#define RUBATO_IS_FUNCTION(member) RUBATO_HAS(member, is_function)
#define RUBATO_TAKES(member, Argument) RUBATO_HAS(member, template takes<Argument>)
#define RUBATO_WARNING(name, advice) \
  template <class T>                 \
  [[deprecated("Rubato never calls a member that looks like a hook. The hook is: " advice)]] constexpr void name() {}
// NOLINTEND(bugprone-macro-parentheses)

RUBATO_WARNING(misses_finish, "void finish(rubato::Results&) const, in an LP type. There results.self() is the LP's id")
RUBATO_WARNING(misses_observe,
               "void observe(rubato::Results&) const, in an LP type. There results.self() is the LP's id")
RUBATO_WARNING(misses_done, "bool done() const, in an LP type")
RUBATO_WARNING(misses_flags, "void flags(rubato::Flags&), in the parameters")
RUBATO_WARNING(misses_prepare, "void prepare(rubato::Settings&), in the parameters")
RUBATO_WARNING(misses_at_mark, "void at_mark(const rubato::Results&), in the parameters")
RUBATO_WARNING(misses_summarise, "void summarise(rubato::Results&), in the parameters")

// A member with a similar name beside the real hook is taken for its helper.
template <class T>
constexpr void warn_of_near_misses_in_lp() {
  constexpr bool finishes = requires(T & lp, Results & results) { lp.finish(results); };
  constexpr bool observes = requires(T & lp, Results & results) { lp.observe(results); };
  constexpr bool votes = requires(T & lp) { lp.done(); };
  if constexpr (finishes ? RUBATO_HAS(finish, copies_results)
                         : RUBATO_TAKES(finish, Results) || RUBATO_HAS(finish, is_bare_report) ||
                               RUBATO_TAKES(Finish, Results) || RUBATO_TAKES(finished, Results) ||
                               RUBATO_TAKES(finalize, Results) || RUBATO_TAKES(finalise, Results) ||
                               RUBATO_TAKES(on_finish, Results) || RUBATO_TAKES(onFinish, Results) ||
                               RUBATO_TAKES(at_end, Results) || (!observes && RUBATO_TAKES(report, Results)))
    misses_finish<T>();
  if constexpr (observes ? RUBATO_HAS(observe, copies_results)
                         : RUBATO_TAKES(observe, Results) || RUBATO_HAS(observe, is_bare_report) ||
                               RUBATO_TAKES(Observe, Results) || RUBATO_TAKES(observer, Results) ||
                               RUBATO_TAKES(on_observe, Results) || RUBATO_TAKES(on_mark, Results))
    misses_observe<T>();
  if constexpr (!votes && (RUBATO_HAS(done, is_question) || RUBATO_HAS(Done, is_question) ||
                           RUBATO_HAS(is_done, is_question) || RUBATO_HAS(isDone, is_question)))
    misses_done<T>();
  if constexpr (RUBATO_TAKES(flags, Flags)) misses_flags<T>();
  if constexpr (RUBATO_TAKES(prepare, Settings)) misses_prepare<T>();
  if constexpr (RUBATO_TAKES(at_mark, Results)) misses_at_mark<T>();
  if constexpr (RUBATO_TAKES(summarise, Results) || RUBATO_TAKES(summarize, Results)) misses_summarise<T>();
}

template <class T>
constexpr void warn_of_near_misses_in_params() {
  if constexpr (!requires(T & params, Flags & flags) { params.flags(flags); } &&
                (RUBATO_TAKES(flags, Flags) || RUBATO_TAKES(flag, Flags) || RUBATO_TAKES(add_flags, Flags) ||
                 RUBATO_TAKES(addFlags, Flags) || RUBATO_TAKES(options, Flags)))
    misses_flags<T>();
  if constexpr (!requires(T & params, Settings & settings) { params.prepare(settings); } &&
                (RUBATO_IS_FUNCTION(prepare) || RUBATO_TAKES(Prepare, Settings) || RUBATO_TAKES(setup, Settings) ||
                 RUBATO_TAKES(set_up, Settings) || RUBATO_TAKES(init, Settings)))
    misses_prepare<T>();
  if constexpr (!requires(T & params, const Results& results) { params.at_mark(results); } &&
                (RUBATO_IS_FUNCTION(at_mark) || RUBATO_TAKES(atMark, Results) || RUBATO_TAKES(AtMark, Results) ||
                 RUBATO_TAKES(at_marks, Results) || RUBATO_TAKES(on_mark, Results) || RUBATO_TAKES(observe, Results)))
    misses_at_mark<T>();
  if constexpr (!requires(T & params, Results & results) { params.summarise(results); } &&
                (RUBATO_IS_FUNCTION(summarise) || RUBATO_IS_FUNCTION(summarize) || RUBATO_TAKES(Summarise, Results) ||
                 RUBATO_TAKES(Summarize, Results) || RUBATO_TAKES(summary, Results) || RUBATO_TAKES(finish, Results)))
    misses_summarise<T>();
}

#undef RUBATO_HAS
#undef RUBATO_IS_FUNCTION
#undef RUBATO_TAKES
#undef RUBATO_WARNING

}  // namespace rubato::detail

#pragma GCC diagnostic pop
