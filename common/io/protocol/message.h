#pragma once

// Varlink messages: JSON objects, each ended by a NUL byte.

#include <nlohmann/json.hpp>
#include <string>
#include <string_view>

#include "common/data/base/result.h"

namespace rbac {

using Json = nlohmann::json;

inline constexpr size_t kMaxCallBytes = size_t{32} << 10;
inline constexpr int kMaxNesting = 12;

struct MethodCall {
  std::string method;
  Json parameters = Json::object();
  bool more = false;
  bool oneway = false;
};

struct Reply {
  Json parameters = Json::object();
  std::string error;  // empty on success
  bool continues = false;

  // The error as a message for the user.
  std::string message() const;
};

// One line of JSON. Bytes that are not UTF-8 become U+FFFD.
std::string to_text(const Json& value);
Result<Json> parse_object(std::string_view text);

// Encoding adds the final NUL; decoding expects it gone.
std::string encode(MethodCall call);
std::string encode(Reply reply);
Result<MethodCall> decode_call(std::string_view text);
Result<Reply> decode_reply(std::string_view text);

}  // namespace rbac
