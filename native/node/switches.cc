// The ring buffer in which the kernel records one thread's context switches (perf_event_open).
#include <linux/perf_event.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstring>

#include "../linux/sampler.h"
#include "addon.h"

namespace {

class SwitchRing : public Napi::ObjectWrap<SwitchRing> {
 public:
  explicit SwitchRing(const Napi::CallbackInfo& info) : ObjectWrap(info) {}
  ~SwitchRing() { Unmap(); }

  Napi::Value Open(const Napi::CallbackInfo& info) {
    int tid = IntArg(info, 0);
    size_t page = sysconf(_SC_PAGESIZE);
    size_t bytes = std::max<size_t>(IntArg(info, 1), page);
    Unmap();

    perf_event_attr attr = {};
    attr.size = sizeof attr;
    attr.type = PERF_TYPE_SOFTWARE;
    attr.config = PERF_COUNT_SW_DUMMY;
    attr.sample_type = PERF_SAMPLE_TIME | PERF_SAMPLE_CPU;
    attr.sample_id_all = 1;
    attr.context_switch = 1;
    attr.task = 1;  // when it exits, and what it starts
    attr.use_clockid = 1;
    attr.clockid = CLOCK_MONOTONIC;
    attr.exclude_kernel = 1;  // these two let an ordinary user watch their own threads
    attr.exclude_hv = 1;
    int fd = sys::Result(syscall(SYS_perf_event_open, &attr, tid, -1, -1, PERF_FLAG_FD_CLOEXEC));
    if (fd < 0) return Int(info, fd);

    void* map = mmap(nullptr, page + bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    int result = map == MAP_FAILED ? -errno : 0;
    close(fd);  // the mapping keeps the event open
    if (result == 0) {
      header_ = static_cast<perf_event_mmap_page*>(map);
      mapped_ = page + bytes;
      sampler_ = sd::Sampler(tid, tid);
    }
    return Int(info, result);
  }

  Napi::Value Drain(const Napi::CallbackInfo& info) {
    if (!header_) return info.Env().Undefined();
    uint64_t head = __atomic_load_n(&header_->data_head, __ATOMIC_ACQUIRE);
    size_t size = head - header_->data_tail;
    if (size == 0) return info.Env().Undefined();
    auto records = Napi::ArrayBuffer::New(info.Env(), size);
    char* bytes = static_cast<char*>(records.Data());
    const char* ring = reinterpret_cast<const char*>(header_) + header_->data_offset;
    size_t from = header_->data_tail % header_->data_size;
    size_t before_wrap = std::min<size_t>(size, header_->data_size - from);
    memcpy(bytes, ring + from, before_wrap);
    memcpy(bytes + before_wrap, ring, size - before_wrap);
    __atomic_store_n(&header_->data_tail, head, __ATOMIC_RELEASE);
    return records;
  }

  // The files stay open for a thread that is at work, since opening costs more than reading.
  void ReadCounters(const Napi::CallbackInfo& info) {
    double* cells = CellsArg(info, 0, 4);
    sd::Server server = BoolArg(info, 1) ? sampler_.ReadSched().server : sd::Server();
    sd::Sampler::Times times = sampler_.ReadTimes();
    cells[0] = times.cpu;
    cells[1] = times.wait;
    cells[2] = server.budget;
    cells[3] = server.deadline;
    if (!BoolArg(info, 2)) sampler_.Close();
  }

  void Close(const Napi::CallbackInfo&) { Unmap(); }

 private:
  void Unmap() {
    if (header_) munmap(header_, mapped_);
    header_ = nullptr;
    sampler_.Close();
  }

  perf_event_mmap_page* header_ = nullptr;
  size_t mapped_ = 0;
  sd::Sampler sampler_;
};

}  // namespace

void ExportSwitches(Napi::Object exports) {
  exports.Set("SwitchRing",
              SwitchRing::DefineClass(
                  exports.Env(), "SwitchRing",
                  {SwitchRing::InstanceMethod<&SwitchRing::Open>("open"),
                   SwitchRing::InstanceMethod<&SwitchRing::Drain>("drain"),
                   SwitchRing::InstanceMethod<&SwitchRing::ReadCounters>("readCounters"),
                   SwitchRing::InstanceMethod<&SwitchRing::Close>("close")}));
}
