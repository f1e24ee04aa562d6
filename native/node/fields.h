// Objects with named fields, going to and from JavaScript.
#pragma once

#include "addon.h"

// Reads the fields of an argument. Each must be there, with its type.
class FieldsArg {
 public:
  FieldsArg(const Napi::CallbackInfo& info, size_t index) : info_(info), index_(index) {
    if (!info[index].IsObject()) throw BadArgument(info, index, "an object");
    object_ = info[index].As<Napi::Object>();
  }

  double Number(const char* name) const {
    return Get(name, napi_number).As<Napi::Number>().DoubleValue();
  }
  int64_t Whole(const char* name, double min, double max) const {
    return WholeNumber(info_.Env(), Number(name), min, max);
  }
  bool Flag(const char* name) const { return Get(name, napi_boolean).As<Napi::Boolean>(); }
  std::string Text(const char* name) const { return Get(name, napi_string).As<Napi::String>(); }

 private:
  Napi::Value Get(const char* name, napi_valuetype type) const {
    Napi::Value value = object_.Get(name);
    if (value.Type() == type) return value;
    throw BadArgument(info_, index_, (std::string("an object with a valid ") + name).c_str());
  }

  const Napi::CallbackInfo& info_;
  size_t index_;
  Napi::Object object_;
};

// Builds a result: Fields(env).With("a", 1).With("b", true)
class Fields {
 public:
  explicit Fields(Napi::Env env) : object_(Napi::Object::New(env)) {}

  template <typename Value>
  Fields& With(const char* name, const Value& value) {
    object_.Set(name, value);
    return *this;
  }

  operator Napi::Value() const { return object_; }

 private:
  Napi::Object object_;
};

// A reservation as { runtime, deadline, period, flags }, and back.
sys::Attr ReadDeadlineAttr(const FieldsArg& fields);
Napi::Value DeadlineFields(Napi::Env env, const sys::Attr& attr);
