#include "cluster/ranks.h"

#include "base/results_packing.h"

namespace rubato {

void Ranks::agree(const std::optional<Error>& own) const {
  if (!bridge_ && own) throw Error(*own);
  Bytes bytes;
  if (own) pack(bytes, own->exit_code()), pack_text(bytes, own->what());
  for (const Bytes& each : gather_bytes(bytes)) {
    if (each.empty()) continue;
    Unpacker in(each);
    const int exit_code = in.value<int>();
    throw SharedError(std::string(in.text()), exit_code);
  }
}

void Ranks::share(Results& results, unsigned from) const {
  if (bridge_)
    results = unpack_results(gather_bytes(from == self_ ? pack_results(results) : Bytes())[from], results.time());
}

}  // namespace rubato
