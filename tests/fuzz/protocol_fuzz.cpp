// The input is one message, read both as a call and as a reply.

#include <algorithm>

#include "common/io/protocol/message.h"
#include "tests/fuzz/support.h"
#include "tests/fuzz/targets.h"

namespace rbac::fuzz {
namespace {

int nesting_of(const Json& value) {
  if (!value.is_structured()) return 0;
  int deepest = 0;
  for (const Json& element : value) deepest = std::max(deepest, nesting_of(element));
  return deepest + 1;
}

// As the other end's Stream would hand it on.
std::string unframed(std::string bytes) {
  PROMISE(bytes.find('\0') == bytes.size() - 1);
  bytes.pop_back();
  return bytes;
}

void check_call(std::string_view input) {
  const auto call = decode_call(input);
  if (!call) return PROMISE(is_one_clean_line(call.error().message));
  PROMISE(!call->method.empty() && call->parameters.is_object());
  PROMISE(nesting_of(call->parameters) < kMaxNesting);
  const auto again = decode_call(unframed(encode(*call)));
  PROMISE(again && again->method == call->method && again->parameters == call->parameters);
  PROMISE(again->more == call->more && again->oneway == call->oneway);
}

void check_reply(std::string_view input) {
  const auto reply = decode_reply(input);
  if (!reply) return PROMISE(is_one_clean_line(reply.error().message));
  PROMISE(reply->parameters.is_object() && nesting_of(reply->parameters) < kMaxNesting);
  const auto again = decode_reply(unframed(encode(*reply)));
  PROMISE(again && again->error == reply->error && again->parameters == reply->parameters);
  PROMISE(again->continues == reply->continues && again->message() == reply->message());
}

// No bytes in a string can end a message, or add a field to it.
void check_as_string(std::string_view input) {
  const auto call = decode_call(unframed(encode(MethodCall{"m", {{"text", input}}})));
  PROMISE(call && call->method == "m" && call->parameters.size() == 1);
  if (is_one_clean_line(input)) PROMISE(call->parameters.at("text").get<std::string>() == input);
}

}  // namespace

void fuzz_protocol(std::string_view input) {
  check_call(input);
  check_reply(input);
  check_as_string(input);
}

}  // namespace rbac::fuzz
