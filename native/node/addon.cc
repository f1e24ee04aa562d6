// The addon's entry point. It loads in any number of workers, which all share its C++ state.
// lib/linux/sys/addon.ts describes each export.
#include "addon.h"

#include <dlfcn.h>

#include <atomic>
#include <new>

#if defined(_GLIBCXX_RELEASE) && _GLIBCXX_RELEASE >= 11
// GCC 11's std::vector calls this, which the oldest libstdc++ that Node runs on lacks.
__attribute__((weak)) void std::__throw_bad_array_new_length() {
  throw std::bad_array_new_length();
}
#endif

static void ExportThisCopy(napi_env env, napi_value object) {
  Napi::Object exports(env, object);
  ExportAttr(exports);
  ExportClock(exports);
  ExportEventLoopWaker(exports);
  ExportJobLog(exports);
  ExportMeasure(exports);
  ExportOverruns(exports);
  ExportProbes(exports);
  ExportProcess(exports);
  ExportReservations(exports);
  ExportStallSamples(exports);
  ExportSupervisor(exports);
  ExportSwitches(exports);
  ExportTimer(exports);
}

// A program can have several installed copies of the package, and they must share one table of
// threads, one supervisor and one clock. So each exports the functions of the copy that was loaded
// first. glibc gives a process just one of an inline variable like this, however many libraries
// have it. Raise the number in its name, and in ADDON_KEY of lib/linux/sys/addon.ts, in a release
// that changes an export or the text of a thread's requests. Copies that would not understand each
// other then keep apart.
using Exporter = void (*)(napi_env, napi_value);
__attribute__((visibility("default"))) inline std::atomic<Exporter> sched_deadline_first_copy_3;

// Other libcs share the variable only if the library that has it is in the global scope, and Node
// loads addons outside that. The binary exports little else: see exports.map.
static void ShareWithLaterCopies() {
#ifndef __GLIBC__
  Dl_info library;
  if (dladdr(reinterpret_cast<void*>(ExportThisCopy), &library)) {
    dlopen(library.dli_fname, RTLD_LAZY | RTLD_NOLOAD | RTLD_GLOBAL);
  }
#endif
}

static Napi::Object Init(Napi::Env env, Napi::Object exports) {
  ShareWithLaterCopies();
  Exporter none = nullptr;
  sched_deadline_first_copy_3.compare_exchange_strong(none, ExportThisCopy);
  sched_deadline_first_copy_3.load()(env, exports);
  return exports;
}

NODE_API_MODULE(sched_deadline, Init)
