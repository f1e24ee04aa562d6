// A small file of /proc or of a cgroup that is read over and over. It stays open, since opening
// costs several times as much as reading.
#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <cmath>
#include <cstdlib>
#include <cstring>
#include <string>
#include <utility>

namespace supervisor {

class KernelFile {
 public:
  explicit KernelFile(std::string path = "") : path_(std::move(path)) {}
  KernelFile(KernelFile&& other) noexcept { *this = std::move(other); }
  KernelFile& operator=(KernelFile&& other) noexcept {
    path_.swap(other.path_);
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~KernelFile() { Close(); }

  // Its first 4 KiB, or "" if it cannot be read. The text lasts until this thread's next Read.
  const char* Read() {
    static thread_local char text[4096];
    if (fd_ < 0) fd_ = open(path_.c_str(), O_RDONLY | O_CLOEXEC);
    ssize_t size = fd_ < 0 ? 0 : pread(fd_, text, sizeof text - 1, 0);
    text[size > 0 ? size : 0] = 0;
    return text;
  }

  // The next Read opens it again.
  void Close() {
    if (fd_ >= 0) close(fd_);
    fd_ = -1;
  }

 private:
  std::string path_;
  int fd_ = -1;
};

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

}  // namespace supervisor
