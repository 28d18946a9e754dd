#pragma once

#include <rubato/detail/typed_model.h>
#include <rubato/flags.h>
#include <rubato/outcome.h>
#include <rubato/settings.h>

#include <functional>
#include <utility>

namespace rubato {

struct NoParams {};

namespace detail {

using Prepare = std::function<void(Settings&)>;
Outcome run(Model& model, Settings settings, const Prepare& prepare);
int main(Model& model, int argc, const char* const* argv, Settings settings, const Flags& flags,
         const Prepare& prepare);

template <class Params>
Prepare preparation_of(Params& params) {
  return [&]([[maybe_unused]] Settings& settings) {
    if constexpr (requires { params.prepare(settings); }) params.prepare(settings);
  };
}

}  // namespace detail

/// Runs a model made of the LP types `Lps` and returns its outcome. Throws BadInput or Error.
///
/// All LPs share `params`, read-only. It may have any of these members:
///   void flags(Flags&)               adds the model's own flags, for rubato::main
///   void prepare(Settings&)          checks the final settings and builds what depends on them
///   size_t type_of(LpId) const       says which of `Lps` an LP is
///   void at_mark(const Results&)     receives what the LPs' observe() gave at a mark
///   void summarise(Results&)         may rewrite what the LPs' finish() gave
template <class... Lps, class Params = NoParams>
Outcome run(const Settings& settings, Params params = {}) {
  detail::TypedModel<Params, Lps...> model(params);
  return detail::run(model, settings, detail::preparation_of(params));
}

/// A whole model program: reads the flags, runs, prints the results and returns the exit code.
template <class... Lps, class Params = NoParams>
int main(int argc, const char* const* argv, const Settings& defaults = {}, Params params = {}) {
  detail::TypedModel<Params, Lps...> model(params);
  Flags flags;
  if constexpr (requires { params.flags(flags); }) params.flags(flags);
  return detail::main(model, argc, argv, defaults, flags, detail::preparation_of(params));
}

}  // namespace rubato
