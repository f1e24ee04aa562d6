#include "threads.h"

#include <signal.h>
#include <sys/prctl.h>

#include <system_error>
#include <thread>

namespace sd {
namespace {

thread_local bool is_addons_thread = false;

}  // namespace

bool StartOwnThread(const char* name, std::function<void()> run) {
  // The new thread inherits this mask.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  // On Linux this is the same as pthread_sigmask, with which the binary would need glibc 2.32.
  sigprocmask(SIG_SETMASK, &all, &before);
  bool started = true;
  try {
    std::thread([name, run = std::move(run)] {
      prctl(PR_SET_NAME, name);
      is_addons_thread = true;
      NeverBoostThisThread();
      run();
      BeforeThreadExits();
    }).detach();
  } catch (const std::system_error&) {
    started = false;
  }
  sigprocmask(SIG_SETMASK, &before, nullptr);
  return started;
}

bool IsAddonsThread() { return is_addons_thread; }

}  // namespace sd
