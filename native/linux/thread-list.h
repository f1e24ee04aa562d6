// The threads of this process, from /proc. It allocates nothing, so it is safe in a signal handler.
#pragma once

#include <dirent.h>
#include <fcntl.h>

#include "kernel-file.h"
#include "sys.h"

class ThreadList {
 public:
  ThreadList() = default;
  ThreadList(const ThreadList&) = delete;
  ~ThreadList() { Close(); }

  // Calls visit(tid) for each thread, oldest first. False if the list cannot be read.
  template <typename Visit>
  bool ForEach(Visit visit) {
    count_ = 0;
    return ReadFrom(0, [&](int tid) {
      count_++;
      newest_ = tid;
      visit(tid);
    });
  }

  // Whether a thread has started or exited since `ForEach`. The kernel adds threads at the end of
  // the list, so nothing has changed if the same thread is last, at the same place. Looking there
  // costs about the same however many threads there are.
  bool HasChanged() {
    int found = 0;
    int last = 0;
    if (count_ == 0) return true;
    ReadFrom(count_ - 1, [&](int tid) {
      found++;
      last = tid;
    });
    return found != 1 || last != newest_;
  }

 private:
  template <typename Visit>
  bool ReadFrom(int index, Visit visit) {
    // The entries "." and ".." come first.
    constexpr int kFirstThread = 2;
    constexpr size_t kReadSize = 2048;
    if (folder_ < 0) folder_ = open("/proc/self/task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (lseek(folder_, kFirstThread + index, SEEK_SET) < 0) return false;
    // Reads stop one dirent short of the end, so that the last record is a whole object.
    alignas(dirent) char buffer[kReadSize + sizeof(dirent)];
    for (long size; (size = syscall(SYS_getdents64, folder_, buffer, kReadSize)) > 0;) {
      for (long at = 0; at < size;) {
        const dirent* entry = reinterpret_cast<const dirent*>(buffer + at);
        at += entry->d_reclen;
        int tid = 0;
        for (const char* digit = entry->d_name; *digit; digit++) tid = tid * 10 + (*digit - '0');
        visit(tid);
      }
    }
    if (!sd::keeps_files_open) Close();
    return true;
  }

  void Close() {
    if (folder_ >= 0) close(folder_);
    folder_ = -1;
  }

  int folder_ = -1;
  int count_ = 0;
  int newest_ = 0;
};
