// Calls on whole processes: locking this one's memory, replacing it, and waking another.
#include <fcntl.h>
#include <link.h>
#include <signal.h>
#include <sys/ptrace.h>

#include <system_error>
#include <thread>
#include <vector>

#include "addon.h"

namespace {

using Range = std::pair<const void*, size_t>;

int AddSegments(dl_phdr_info* object, size_t, void* ranges) {
  for (int i = 0; i < object->dlpi_phnum; i++) {
    const auto& segment = object->dlpi_phdr[i];
    if (segment.p_type != PT_LOAD) continue;
    auto start = reinterpret_cast<const void*>(object->dlpi_addr + segment.p_vaddr);
    static_cast<std::vector<Range>*>(ranges)->emplace_back(start, segment.p_memsz);
  }
  return 0;
}

// Not mlockall: V8 aborts when it cannot discard a page of its heap, and a locked one cannot be.
Napi::Value LockMemory(const Napi::CallbackInfo& info) {
  double* cells = CellsArg(info, 0, 1);
  // The stack below this frame, which is where the jobs will run.
  volatile char stack[64 * 1024];
  for (size_t at = sizeof stack; at > 0; at -= 1024) stack[at - 1] = 0;
  std::vector<Range> ranges = {{cells, info[0].As<Napi::TypedArray>().ByteLength()},
                               {const_cast<char*>(stack), sizeof stack}};
  dl_iterate_phdr(AddSegments, &ranges);
  for (size_t done = 0; done < ranges.size(); done++) {
    // The raw call, since sanitizers replace libc's with one that does nothing.
    int result = sys::Result(syscall(SYS_mlock, ranges[done].first, ranges[done].second));
    if (result == 0) continue;
    while (done-- > 0) syscall(SYS_munlock, ranges[done].first, ranges[done].second);
    return Int(info, result);
  }
  return Int(info, 0);
}

// Attaches on a thread that ends at once. That detaches, with no need to wait for the target to
// stop.
Napi::Value Interrupt(const Napi::CallbackInfo& info) {
  int tid = IntArg(info, 0);
  int result = 0;
  try {
    std::thread([&] {
      result = sys::Result(ptrace(PTRACE_SEIZE, tid, nullptr, nullptr));
      if (result == 0) result = sys::Result(ptrace(PTRACE_INTERRUPT, tid, nullptr, nullptr));
    }).join();
  } catch (const std::system_error& error) {
    result = -error.code().value();
  }
  return Int(info, result);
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
  Export<Interrupt>(exports, "interrupt");
  Export<KeepOnExec>(exports, "keepOnExec");
  Export<Exec>(exports, "exec");
}
