#include "machine/claims.h"

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <cerrno>
#include <cstddef>
#include <string>

namespace rubato {

bool CpuClaims::claim(int cpu) {
  const int socket_fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (socket_fd < 0) return true;

  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  const std::string name = "rubato-cpu-" + std::to_string(cpu);
  name.copy(address.sun_path + 1, name.size());  // the leading NUL makes the name abstract
  const auto length = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + 1 + name.size());
  if (bind(socket_fd, reinterpret_cast<const sockaddr*>(&address), length) == 0) {
    sockets_.push_back(socket_fd);
    return true;
  }
  const bool taken = errno == EADDRINUSE;
  close(socket_fd);
  return !taken;
}

void CpuClaims::release_all() {
  for (const int socket_fd : sockets_) close(socket_fd);
  sockets_.clear();
}

}  // namespace rubato
