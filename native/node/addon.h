// What the addon's files share: argument checks, the clock, and each file's exports.
#pragma once

#include <napi.h>

#include <functional>
#include <string>

#include "../linux/sys.h"

using sd::Now;
using sd::ToTimespec;

constexpr double kMaxSafeInteger = 9007199254740991.0;

inline Napi::TypeError BadArgument(const Napi::CallbackInfo& info, size_t index, const char* want) {
  return Napi::TypeError::New(info.Env(),
                              "argument " + std::to_string(index + 1) + " must be " + want);
}

// Node-API's own conversions wrap 2^32 round to 0 and turn NaN into 0, which is "this thread".
inline int64_t WholeNumber(Napi::Env env, double value, double min, double max) {
  if (!(value >= min && value <= max) || value != static_cast<int64_t>(value)) {
    throw Napi::TypeError::New(env, "a number is fractional or out of range");
  }
  return static_cast<int64_t>(value);
}

inline double NumberArg(const Napi::CallbackInfo& info, size_t index) {
  double value;
  if (napi_get_value_double(info.Env(), info[index], &value) != napi_ok) {
    throw BadArgument(info, index, "a number");
  }
  return value;
}

inline int IntArg(const Napi::CallbackInfo& info, size_t index) {
  return WholeNumber(info.Env(), NumberArg(info, index), 0, INT32_MAX);
}

inline bool BoolArg(const Napi::CallbackInfo& info, size_t index) {
  if (!info[index].IsBoolean()) throw BadArgument(info, index, "a boolean");
  return info[index].As<Napi::Boolean>();
}

inline std::string StringArg(const Napi::CallbackInfo& info, size_t index) {
  if (!info[index].IsString()) throw BadArgument(info, index, "a string");
  return info[index].As<Napi::String>();
}

// Hot calls pass numbers in a Float64Array, since V8 would allocate for each one passed alone.
inline double* CellsArg(const Napi::CallbackInfo& info, size_t index, size_t count) {
  napi_typedarray_type type;
  size_t length;
  void* data;
  napi_status status =
      napi_get_typedarray_info(info.Env(), info[index], &type, &length, &data, nullptr, nullptr);
  if (status != napi_ok || type != napi_float64_array || length < count) {
    throw BadArgument(info, index, "a Float64Array that is long enough");
  }
  return static_cast<double*>(data);
}

inline Napi::Value Int(const Napi::CallbackInfo& info, int value) {
  napi_value result = nullptr;
  napi_create_int32(info.Env(), value, &result);
  return Napi::Value(info.Env(), result);
}

inline Napi::Value Number(const Napi::CallbackInfo& info, double value) {
  return Napi::Number::New(info.Env(), value);
}

template <Napi::Value (*function)(const Napi::CallbackInfo&)>
void Export(Napi::Object exports, const char* name) {
  exports.Set(name, Napi::Function::New<function>(exports.Env(), name));
}

// The ten fields of struct sched_attr, from a Float64Array.
sys::Attr AttrArg(const Napi::CallbackInfo& info, size_t index);

// For an argument from `openStallSamples`: a function that adds a sample, and gives the time since
// the last.
std::function<double()> StallSamplerArg(const Napi::CallbackInfo& info, size_t index);

void ExportAttr(Napi::Object exports);
void ExportClock(Napi::Object exports);
void ExportEventLoopWaker(Napi::Object exports);
void ExportJobLog(Napi::Object exports);
void ExportMeasure(Napi::Object exports);
void ExportOverruns(Napi::Object exports);
void ExportProbes(Napi::Object exports);
void ExportProcess(Napi::Object exports);
void ExportReservations(Napi::Object exports);
void ExportStallSamples(Napi::Object exports);
void ExportSupervisor(Napi::Object exports);
void ExportSwitches(Napi::Object exports);
void ExportTimer(Napi::Object exports);
