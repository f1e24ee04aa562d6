#include "cpu-limit.h"

#include <time.h>

#include <algorithm>

#include "sys.h"

namespace sd {
namespace {

std::vector<std::string> Split(const std::string& text, char separator) {
  std::vector<std::string> parts(1);
  for (char c : text) {
    if (c == separator) {
      parts.emplace_back();
    } else {
      parts.back() += c;
    }
  }
  return parts;
}

bool NamesCpu(const std::string& list) {
  return ("," + list + ",").find(",cpu,") != std::string::npos;
}

// mountinfo writes a space or a backslash in a path as a backslash and three octal digits.
std::string Unescape(std::string path) {
  for (size_t at = 0; (at = path.find('\\', at)) != std::string::npos; at++) {
    path.replace(at, 4, 1, strtol(path.substr(at + 1, 3).c_str(), nullptr, 8));
  }
  return path;
}

}  // namespace

// Each line of `membership` is ID:CONTROLLERS:PATH. That of v2 names no controller, and counts
// only if no hierarchy of v1 has taken the cpu controller.
void CpuLimits::Locate(const std::string& membership) {
  membership_ = membership;
  folders_.clear();
  std::string path;
  for (const std::string& line : Split(membership, '\n')) {
    std::vector<std::string> fields = Split(line, ':');
    if (fields.size() < 3 || !(fields[1].empty() || NamesCpu(fields[1]))) continue;
    version_2_ = fields[1].empty();
    path = line.substr(fields[0].size() + fields[1].size() + 2) + "/";
    if (!version_2_) break;
  }
  // Each line is ID PARENT DEVICE ROOT FOLDER ... TYPE SOURCE OPTIONS. A container is often shown
  // only its own part of the tree, which starts at ROOT.
  for (const std::string& line : Split(ReadWhole("/proc/self/mountinfo"), '\n')) {
    std::vector<std::string> fields = Split(line, ' ');
    if (fields.size() < 10) continue;
    const std::string& type = fields[fields.size() - 3];
    if (version_2_ ? type != "cgroup2" : type != "cgroup" || !NamesCpu(fields.back())) continue;
    std::string root = fields[3] == "/" ? "/" : Unescape(fields[3]) + "/";
    if (path.compare(0, root.size(), root) != 0) continue;
    std::vector<std::string> folders = {Unescape(fields[4])};
    for (const std::string& name : Split(path.substr(root.size()), '/')) {
      if (!name.empty()) folders.insert(folders.begin(), folders.front() + "/" + name);
    }
    if (folders.size() > folders_.size()) folders_ = folders;
  }
}

void CpuLimits::Refresh() {
  std::string membership = ReadWhole("/proc/self/cgroup");
  // With no descriptor free, what is known stays.
  if (membership.empty()) return;
  if (membership != membership_) Locate(membership);
  std::vector<Limit> found;
  for (const std::string& folder : folders_) {
    // No limit is "max" in v2, and -1 in v1. Both count in microseconds.
    std::string text = ReadWhole(folder + (version_2_ ? "/cpu.max" : "/cpu.cfs_quota_us"));
    double quota = NumberAt(text.c_str()) * kUs;
    if (!(quota > 0)) continue;
    if (!version_2_) text = ReadWhole(folder + "/cpu.cfs_period_us");
    double period = NumberAt(text.c_str(), version_2_ ? 1 : 0) * kUs;
    if (!(period > 0)) continue;
    auto known = std::find_if(limits_.begin(), limits_.end(),
                              [&](const Limit& limit) { return limit.folder == folder; });
    if (known != limits_.end()) {
      found.push_back(std::move(*known));
    } else {
      found.push_back({folder, KernelFile(folder + (version_2_ ? "/cpu.stat" : "/cpuacct.usage")),
                       KernelFile(folder + "/cpu.stat")});
    }
    found.back().quota = quota;
    found.back().period = period;
  }
  limits_ = std::move(found);
}

// In v1 the cpuacct controller may be mounted elsewhere. Only this process's own time counts then.
double CpuLimits::ReadUsage(Limit& limit) const {
  Text file = limit.usage_file.Read();
  const char* text = file.chars;
  double usage = version_2_ ? NumberAfter(text, "usage_usec") * kUs : NumberAt(text);
  return std::isnan(usage) ? sys::ReadClock(CLOCK_PROCESS_CPUTIME_ID) : usage;
}

void CpuLimits::Charge(double now) {
  for (Limit& limit : limits_)
    limit.excess.Charge(now, ReadUsage(limit), limit.quota, limit.period);
}

double CpuLimits::NewlyThrottled() {
  double most = 0;
  for (Limit& limit : limits_) {
    Text file = limit.stat_file.Read();
    const char* text = file.chars;
    double total = version_2_ ? NumberAfter(text, "throttled_usec") * kUs
                              : NumberAfter(text, "throttled_time");
    if (total - limit.throttled > most) most = total - limit.throttled;
    limit.throttled = total;
  }
  return most;
}

double CpuLimits::share() const {
  double least = kInfinity;
  for (const Limit& limit : limits_) least = std::min(least, limit.quota / limit.period);
  return least;
}

bool CpuLimits::exceeded() const {
  return std::any_of(limits_.begin(), limits_.end(),
                     [](const Limit& limit) { return limit.excess.IsOverQuota(); });
}

}  // namespace sd
