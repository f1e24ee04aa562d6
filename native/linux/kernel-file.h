// A small file of /proc or of a cgroup that is read over and over. It stays open, since opening
// costs several times as much as reading.
#pragma once

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <charconv>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <string>
#include <utility>

namespace sd {

// Of a thread's id.
constexpr int kMostDigits = 11;

struct Text {
  char chars[4096];
};

// Where the limit on descriptors is low, the program may need every one of them.
inline bool MayKeepFilesOpen() {
  constexpr rlim_t kUsualLimit = 1024;
  rlimit limit;
  return getrlimit(RLIMIT_NOFILE, &limit) == 0 && limit.rlim_cur >= kUsualLimit;
}

// Node raises the limit as it starts, before any addon is loaded.
inline const bool keeps_files_open = MayKeepFilesOpen();

// The start of an open file, or "" if it cannot be read.
inline Text ReadStart(int fd) {
  Text text;
  ssize_t size = fd < 0 ? 0 : pread(fd, text.chars, sizeof text.chars - 1, 0);
  text.chars[size > 0 ? size : 0] = 0;
  return text;
}

// The same by its path. Nothing is allocated, so it is safe in a signal handler.
inline Text ReadStart(const char* path) {
  int fd = open(path, O_RDONLY | O_CLOEXEC);
  Text text = ReadStart(fd);
  if (fd >= 0) close(fd);
  return text;
}

class KernelFile {
 public:
  KernelFile() = default;
  explicit KernelFile(std::string path) : path_(std::move(path)) {}
  // /proc/PID/task/TID/NAME. Nothing is allocated for it, so it is safe in a signal handler. `name`
  // must outlast it.
  KernelFile(int pid, int tid, const char* name) : pid_(pid), tid_(tid), name_(name) {}

  KernelFile(KernelFile&& other) noexcept { *this = std::move(other); }
  KernelFile& operator=(KernelFile&& other) noexcept {
    path_.swap(other.path_);
    std::swap(pid_, other.pid_);
    std::swap(tid_, other.tid_);
    std::swap(name_, other.name_);
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~KernelFile() { Close(); }

  // The start of the file, or "" if it cannot be read.
  Text Read() {
    if (fd_ < 0) Open();
    Text text = ReadStart(fd_);
    if (!keeps_files_open) Close();
    return text;
  }

  // The next Read opens it again.
  void Close() {
    if (fd_ >= 0) close(fd_);
    fd_ = -1;
  }

 private:
  void Open() {
    char thread_path[64];
    if (name_) {
      char* end = stpcpy(thread_path, "/proc/");
      end = stpcpy(std::to_chars(end, end + kMostDigits, pid_).ptr, "/task/");
      end = stpcpy(std::to_chars(end, end + kMostDigits, tid_).ptr, "/");
      strcpy(end, name_);
    }
    fd_ = open(name_ ? thread_path : path_.c_str(), O_RDONLY | O_CLOEXEC);
  }

  std::string path_;
  int pid_ = 0;
  int tid_ = 0;
  const char* name_ = nullptr;
  int fd_ = -1;
};

// All of a file that is read seldom, or "" if it cannot be read.
inline std::string ReadWhole(const std::string& path) {
  std::string text;
  int fd = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (fd < 0) return text;
  char chunk[4096];
  for (ssize_t size; (size = read(fd, chunk, sizeof chunk)) > 0;) text.append(chunk, size);
  close(fd);
  return text;
}

// The whole number that stands `skipped` words into `text`. NaN if there is none.
inline double NumberAt(const char* text, int skipped = 0) {
  for (; text && skipped > 0; skipped--) text = strchr(text + 1, ' ');
  if (!text) return NAN;
  char* end;
  double number = strtoll(text, &end, 10);
  return end == text ? NAN : number;
}

// The whole number after `label`, and after any colon and spaces. NaN if there is none.
inline double NumberAfter(const char* text, const char* label) {
  const char* found = strstr(text, label);
  if (!found) return NAN;
  found += strlen(label);
  return NumberAt(found + strspn(found, " :"));
}

}  // namespace sd
