#include "log.h"

#include <poll.h>

#include <cstdarg>
#include <cstdio>

#include "threads.h"

namespace logging {
namespace {

constexpr uint32_t kQueueLength = 128;

enum class Form { kWithTime, kLikeDebuglog };

struct QueuedLine {
  // Set by the thread that queued it once `text` is whole, and cleared by the writer.
  std::atomic<bool> ready{false};
  Form form;
  timespec time;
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

void WriteLine(Form form, timespec time, const char* text) {
  char line[kLongestLine + 100];
  if (form == Form::kLikeDebuglog) {
    snprintf(line, sizeof line, "SCHED-DEADLINE %d: %s\n", getpid(), text);
  } else {
    tm parts;
    char date[32];
    strftime(date, sizeof date, "%Y-%m-%dT%H:%M:%S", gmtime_r(&time.tv_sec, &parts));
    snprintf(line, sizeof line, "sched-deadline[%d] %s.%03dZ %s\n", getpid(), date,
             static_cast<int>(time.tv_nsec / 1000000), text);
  }
  WriteWhole(line);
}

timespec WallTime() {
  timespec time;
  clock_gettime(CLOCK_REALTIME, &time);
  return time;
}

void ReportDropped() {
  uint32_t dropped = lines_dropped.exchange(0);
  if (dropped == 0) return;
  char text[80];
  snprintf(text, sizeof text, "Lines dropped, since standard error was full: %u.", dropped);
  WriteLine(Form::kWithTime, WallTime(), text);
}

void RunWriter() {
  for (;;) {
    uint32_t seen = line_is_ready.count();
    QueuedLine& line = queue[lines_written % kQueueLength];
    if (!line.ready) {
      line_is_ready.Wait(seen);
      continue;
    }
    WriteLine(line.form, line.time, line.text);
    line.ready = false;
    if (lines_written + 1 == lines_claimed) ReportDropped();
    lines_written++;
  }
}

void Queue(Form form, const char* text) {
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
  line.form = form;
  line.time = WallTime();
  line.ready = true;
  line_is_ready.Send();
}

}  // namespace

void Start() {
  if (!writer_started.exchange(true)) writer_started = sd::StartOwnThread("sd-log", RunWriter);
}

void Log(const char* text) { Queue(Form::kWithTime, text); }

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
  char message[kLongestLine];
  va_list values;
  va_start(values, format);
  vsnprintf(message, sizeof message, format, values);
  va_end(values);
  Queue(Form::kLikeDebuglog, message);
}

}  // namespace logging
