#include "report/output_file.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <rubato/types.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <charconv>
#include <csignal>
#include <cstdio>
#include <cwchar>
#include <filesystem>
#include <system_error>

#include "files/links.h"

namespace rubato {
namespace {

namespace fs = std::filesystem;

struct Output {
  const char* flag;
  std::string Settings::*path;
  std::optional<OutputFile> OutputFiles::*file;
};
constexpr std::array<Output, 6> outputs{{{"--summary", &Settings::summary, &OutputFiles::summary},
                                         {"--report", &Settings::report, &OutputFiles::report},
                                         {"--trace", &Settings::trace, &OutputFiles::trace},
                                         {"--series", &Settings::series, &OutputFiles::series},
                                         {"--table", &Settings::table, &OutputFiles::table},
                                         {"--estimates", &Settings::estimates, &OutputFiles::estimates}}};

// While it exists, a closed pipe or a size limit gives this thread an error rather than killing the process.
class WriteErrorsAsCodes {
 public:
  WriteErrorsAsCodes() {
    sigemptyset(&signals_);
    sigaddset(&signals_, SIGPIPE);
    sigaddset(&signals_, SIGXFSZ);
    pthread_sigmask(SIG_BLOCK, &signals_, &earlier_);
  }
  ~WriteErrorsAsCodes() {
    const timespec at_once{};
    while (sigtimedwait(&signals_, nullptr, &at_once) > 0) {
    }
    pthread_sigmask(SIG_SETMASK, &earlier_, nullptr);
  }
  WriteErrorsAsCodes(const WriteErrorsAsCodes&) = delete;
  WriteErrorsAsCodes& operator=(const WriteErrorsAsCodes&) = delete;

 private:
  sigset_t signals_{};
  sigset_t earlier_{};
};

std::string reason() { return std::generic_category().message(errno); }

std::optional<int> descriptor_named(const std::string& path) {
  if (path == "/dev/stdout" || path == "/dev/stderr") return path == "/dev/stdout" ? STDOUT_FILENO : STDERR_FILENO;
  const std::string name = fs::path(path).filename();
  int number = -1;
  const bool is_number = std::from_chars(name.data(), &name[name.size()], number).ptr == &name[name.size()];
  const fs::path folder = fs::path(path).parent_path();
  return is_number && (folder == "/dev/fd" || folder == "/proc/self/fd") ? std::optional(number) : std::nullopt;
}

// To open a descriptor's file anew would empty it, and lose what has been printed or appended there.
std::FILE* open_to_write(const fs::path& path) {
  const int descriptor = descriptor_named(path).value_or(-1);
  const bool goes_on = descriptor == STDOUT_FILENO || descriptor == STDERR_FILENO ||
                       (std::max(fcntl(descriptor, F_GETFL), 0) & O_APPEND) != 0;
  return goes_on ? fdopen(dup(descriptor), "w") : std::fopen(path.c_str(), "we");
}

// In the same folder, as a rename can't cross file systems.
fs::path draft_for(const fs::path& path) { return path.parent_path() / fmt::format(".rubato-{}.tmp", gettid()); }

fs::path stale_name_for(const fs::path& path) { return path.string() + ".stale"; }

bool write_whole(const fs::path& path, std::string_view text) {
  std::FILE* file = open_to_write(path);
  if (!file) return false;
  const bool written = std::fwrite(text.data(), 1, text.size(), file) == text.size();
  return std::fclose(file) == 0 && written;
}

}  // namespace

OutputFile::OutputFile(std::string flag, std::string path) : flag_(std::move(flag)), path_(std::move(path)) {
  if (path_ == "-") return;
  const auto refuse = [&](const std::string& why) {
    throw BadInput(fmt::format("{}: can't write '{}': {}", flag_, path_, why));
  };
  std::error_code error;
  if (fs::is_directory(path_, error) || path_.ends_with('/')) refuse("it is a folder");
  if (access(path_.c_str(), W_OK) != 0 && errno != ENOENT) refuse(reason());
  if (!can_be_replaced(path_)) return;
  const fs::path draft = draft_for(follow_links(path_));
  if (!write_whole(draft, "")) refuse(reason());
  fs::remove(draft, error);
}

void OutputFile::set_earlier_aside() {
  if (!can_be_replaced(path_)) return;
  std::error_code error;
  fs::rename(follow_links(path_), stale_name_for(follow_links(path_)), error);
  is_set_aside_ = !error;
}

void OutputFile::put_earlier_back() const {
  std::error_code ignored;
  if (is_set_aside_) fs::rename(stale_name_for(follow_links(path_)), follow_links(path_), ignored);
}

void OutputFile::write(std::string_view text) const {
  if (path_ == "-") return write_standard_output(text);
  const WriteErrorsAsCodes errors_as_codes;
  if (!can_be_replaced(path_)) {
    if (write_whole(path_, text)) return;
    throw Error(fmt::format("{}: can't write '{}': {}", flag_, path_, reason()));
  }
  const fs::path path = follow_links(path_);
  const fs::path draft = draft_for(path);
  struct stat earlier {};
  const bool has_earlier = stat(path.c_str(), &earlier) == 0 || stat(stale_name_for(path).c_str(), &earlier) == 0;
  if (write_whole(draft, text) && (!has_earlier || chmod(draft.c_str(), earlier.st_mode) == 0) &&
      std::rename(draft.c_str(), path.c_str()) == 0) {
    std::remove(stale_name_for(path).c_str());
    return;
  }
  const std::string why = reason();
  std::remove(draft.c_str());
  throw Error(fmt::format("{}: can't write '{}': {}", flag_, path_, why));
}

OutputFiles::OutputFiles(const Settings& settings) {
  for (const auto& [flag, path, file] : outputs) {
    if (!(settings.*path).empty()) (this->*file).emplace(flag, settings.*path);
  }
}

void OutputFiles::set_earlier_aside() {
  for (const Output& output : outputs) {
    if (auto& file = this->*output.file) file->set_earlier_aside();
  }
}

void OutputFiles::put_earlier_back_if_refused(const Settings& settings, const Error& error) const {
  if (settings.resume.empty() || error.exit_code() != BadInput("").exit_code()) return;
  for (const Output& output : outputs) {
    if (const auto& file = this->*output.file) file->put_earlier_back();
  }
}

bool can_be_replaced(const std::string& path) {
  std::error_code error;
  return path != "-" && path != "/dev/stdin" && !descriptor_named(path) && !fs::is_other(fs::status(path, error));
}

std::vector<std::string> output_paths(const Settings& settings) {
  std::vector<std::string> paths;
  for (const Output& output : outputs) {
    if (!(settings.*output.path).empty()) paths.push_back(settings.*output.path);
  }
  return paths;
}

bool takes_standard_output(const Settings& settings) { return std::ranges::count(output_paths(settings), "-") > 0; }

void write_standard_output(std::string_view text) {
  const WriteErrorsAsCodes errors_as_codes;
  // After wide output, the FILE takes no bytes.
  const bool is_written = fwide(stdout, 0) > 0 ? std::fflush(stdout) == 0 &&
                                                     write(STDOUT_FILENO, text.data(), text.size()) == std::ssize(text)
                                               : std::fwrite(text.data(), 1, text.size(), stdout) == text.size();
  if (!is_written || std::fflush(stdout) != 0) {
    throw Error("can't write to standard output: " + reason());
  }
}

}  // namespace rubato
