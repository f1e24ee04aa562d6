// Calls on the whole process: locking its memory, and replacing it with another program.
#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>

#include <vector>

#include "addon.h"

namespace {

// MCL_ONFAULT, because V8 maps far more than it ever touches.
Napi::Value LockMemory(const Napi::CallbackInfo& info) {
  return Int(info, sys::Result(mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT)));
}

Napi::Value KeepOnExec(const Napi::CallbackInfo& info) {
  return Int(info, sys::Result(fcntl(IntArg(info, 0), F_SETFD, 0)));
}

Napi::Value Exec(const Napi::CallbackInfo& info) {
  if (!info[0].IsBuffer()) throw BadArgument(info, 0, "a Buffer");
  auto words = info[0].As<Napi::Buffer<char>>();
  size_t size = words.ByteLength();
  char* text = words.Data();
  if (size == 0 || text[size - 1] != 0) throw BadArgument(info, 0, "words that each end in NUL");
  std::vector<char*> argv;
  for (size_t at = 0; at < size; at++) {
    if (at == 0 || text[at - 1] == 0) argv.push_back(text + at);
  }
  argv.push_back(nullptr);

  // Node ignores these two, and an ignored signal would stay ignored in the new program.
  auto on_pipe = signal(SIGPIPE, SIG_DFL);
  auto on_file_size = signal(SIGXFSZ, SIG_DFL);
  int result = sys::Result(execvp(argv[0], argv.data()));
  signal(SIGPIPE, on_pipe);
  signal(SIGXFSZ, on_file_size);
  return Int(info, result);
}

}  // namespace

void ExportProcess(Napi::Object exports) {
  Export<LockMemory>(exports, "lockMemory");
  Export<KeepOnExec>(exports, "keepOnExec");
  Export<Exec>(exports, "exec");
}
