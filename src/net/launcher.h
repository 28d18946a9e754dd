#pragma once

#include <functional>

namespace rubato {

// A barrier of all ranks that MPI takes no part in, by version 1 of the launcher's protocol, PMI. It calls `nudge` for
// each second that it waits. It does nothing if the launcher gave no socket.
void meet_at_launcher(const std::function<void()>& nudge);

}  // namespace rubato
