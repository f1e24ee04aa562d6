// Strings by number, shared by every thread of the process. JavaScript threads have no common
// memory unless one hands it to the other, and a user's own workers are handed nothing of ours.
#include <map>
#include <mutex>
#include <vector>

#include "addon.h"

namespace {

std::mutex mutex;
// Never destroyed: a worker may still use it while the main thread runs exit handlers.
auto& entries = *new std::map<int, std::string>;

Napi::Value GetEntry(const Napi::CallbackInfo& info) {
  int key = IntArg(info, 0);
  std::unique_lock lock(mutex);
  auto found = entries.find(key);
  std::string text = found == entries.end() ? "" : found->second;
  lock.unlock();
  return Napi::String::New(info.Env(), text);
}

Napi::Value ReplaceEntry(const Napi::CallbackInfo& info) {
  int key = IntArg(info, 0);
  std::string expected = StringArg(info, 1), text = StringArg(info, 2);
  std::lock_guard lock(mutex);
  auto found = entries.find(key);
  if ((found == entries.end() ? "" : found->second) != expected) return Int(info, -EAGAIN);
  if (text.empty()) {
    entries.erase(key);
  } else {
    entries[key].swap(text);
  }
  return Int(info, 0);
}

Napi::Value EntryKeys(const Napi::CallbackInfo& info) {
  std::vector<int> keys;
  std::unique_lock lock(mutex);
  for (const auto& entry : entries) keys.push_back(entry.first);
  lock.unlock();
  Napi::Array result = Napi::Array::New(info.Env(), keys.size());
  for (uint32_t i = 0; i < keys.size(); i++) result.Set(i, keys[i]);
  return result;
}

}  // namespace

void ExportRegistry(Napi::Object exports) {
  Export<GetEntry>(exports, "getEntry");
  Export<ReplaceEntry>(exports, "replaceEntry");
  Export<EntryKeys>(exports, "entryKeys");
}
