#include "log.h"

#include <poll.h>

#include <cstdarg>
#include <cstdio>

#include "threads.h"

namespace logging {
namespace {

constexpr uint32_t kQueueLength = 128;

struct QueuedLine {
  // Set by the thread that queued it once `text` is whole, and cleared by the writer.
  std::atomic<bool> ready{false};
  char text[kLongestLine + 1];
};

// A ring. Any thread may claim the next place, and only the writer frees one.
QueuedLine queue[kQueueLength];
std::atomic<uint32_t> lines_claimed{0};
std::atomic<uint32_t> lines_written{0};
std::atomic<uint32_t> lines_dropped{0};
sd::WakeUp line_is_ready;

std::atomic<bool> writer_started{false};
std::atomic<bool> debug_enabled{false};

bool HasRoom(int timeout_ms) {
  pollfd error_output = {STDERR_FILENO, POLLOUT, 0};
  return poll(&error_output, 1, timeout_ms) > 0;
}

// Standard error may be closed, or set not to block. Neither is the program's concern.
void WriteWhole(const char* text) {
  for (size_t left = strlen(text); left > 0;) {
    ssize_t written = write(STDERR_FILENO, text, left);
    if (written < 0 && errno == EAGAIN && HasRoom(-1)) continue;
    if (written <= 0) return;
    text += written;
    left -= written;
  }
}

void ReportDropped() {
  uint32_t dropped = lines_dropped.exchange(0);
  if (dropped == 0) return;
  char text[160];
  snprintf(text, sizeof text,
           "sched-deadline[%d]: Lines dropped, since standard error was full: %u.\n", getpid(),
           dropped);
  WriteWhole(text);
}

void RunWriter() {
  for (;;) {
    uint32_t seen = line_is_ready.count();
    QueuedLine& line = queue[lines_written % kQueueLength];
    if (!line.ready) {
      line_is_ready.Wait(seen);
      continue;
    }
    WriteWhole(line.text);
    line.ready = false;
    if (lines_written + 1 == lines_claimed) ReportDropped();
    lines_written++;
  }
}

}  // namespace

void Start() {
  if (!writer_started.exchange(true)) writer_started = sd::StartOwnThread("sd-log", RunWriter);
}

void Write(const char* text) {
  uint32_t place = lines_claimed;
  do {
    if (static_cast<int32_t>(place - lines_written) >= static_cast<int32_t>(kQueueLength)) {
      lines_dropped++;
      return;
    }
  } while (!lines_claimed.compare_exchange_weak(place, place + 1));
  QueuedLine& line = queue[place % kQueueLength];
  size_t length = strnlen(text, kLongestLine);
  memcpy(line.text, text, length);
  line.text[length] = 0;
  if (length == kLongestLine) line.text[length - 1] = '\n';
  line.ready = true;
  line_is_ready.Send();
}

void Flush() {
  // The writer is an ordinary thread, and on a busy machine may wait this long for a CPU.
  constexpr int kLongestWaitMs = 500;
  // A reader that is keeping up empties a full pipe well within this time.
  constexpr int kWaitForRoomMs = 20;
  for (int waited = 0; writer_started && waited < kLongestWaitMs; waited++) {
    if (lines_written == lines_claimed || !HasRoom(kWaitForRoomMs)) return;
    sd::SleepFor(1e6);
  }
}

void EnableDebug() {
  Start();
  debug_enabled = true;
}

void Debug(const char* format, ...) {
  if (!debug_enabled) return;
  char message[kLongestLine / 2];
  va_list values;
  va_start(values, format);
  vsnprintf(message, sizeof message, format, values);
  va_end(values);
  char line[kLongestLine];
  snprintf(line, sizeof line, "SCHED-DEADLINE %d: %s\n", getpid(), message);
  Write(line);
}

}  // namespace logging
