#include "net/launcher.h"

#include <poll.h>
#include <unistd.h>

#include <cerrno>
#include <string_view>

#include "machine/launch.h"

namespace rubato {

void meet_at_launcher(const std::function<void()>& nudge) {
  constexpr std::string_view request = "cmd=barrier_in\n";
  pollfd socket{launcher_socket(), POLLIN, 0};
  if (socket.fd < 0 || write(socket.fd, request.data(), request.size()) != std::ssize(request)) return;
  for (char letter = 0; letter != '\n';) {
    if (const int ready = poll(&socket, 1, 1000); ready == 0) {
      nudge();
    } else if (ready < 0 ? errno != EINTR : read(socket.fd, &letter, 1) != 1) {
      return;
    }
  }
}

}  // namespace rubato
