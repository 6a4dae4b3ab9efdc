#include "common/io/protocol/message.h"

#include "common/io/protocol/names.h"

namespace rbac {
namespace {

// Counted before parsing, because copying or printing a deep value would recurse.
bool nests_too_deep(std::string_view text) {
  int depth = 0;
  bool quoted = false;
  for (size_t i = 0; i < text.size(); ++i) {
    const char c = text[i];
    if (c == '"') {
      quoted = !quoted;
    } else if (quoted) {
      if (c == '\\') ++i;
    } else if (c == '[' || c == '{') {
      if (++depth > kMaxNesting) return true;
    } else if (c == ']' || c == '}') {
      --depth;
    }
  }
  return false;
}

// Moves an optional field out of a message. False if it has another type than the target.
bool take(Json& message, const char* name, Json& target) {
  const auto field = message.find(name);
  if (field == message.end() || field->is_null()) return true;
  if (field->type() != target.type()) return false;
  target = std::move(*field);
  return true;
}

template <typename T>
bool take(Json& message, const char* name, T& target) {
  Json value = target;
  if (!take(message, name, value)) return false;
  value.get_to(target);
  return true;
}

}  // namespace

std::string Reply::message() const {
  const auto text = parameters.find("message");
  if (text != parameters.end() && text->is_string()) return text->get<std::string>();
  if (error == error::kPermissionDenied) return "only root may do that";
  return "rbacd answered " + error + " " + to_text(parameters);
}

std::string to_text(const Json& value) {
  return value.dump(-1, ' ', false, Json::error_handler_t::replace);
}

Result<Json> parse_object(std::string_view text) {
  if (nests_too_deep(text)) {
    return Error{"JSON nested more than " + std::to_string(kMaxNesting) + " deep"};
  }
  Json value = Json::parse(text, nullptr, /*allow_exceptions=*/false);
  if (!value.is_object()) return Error{"not a JSON object"};
  return value;
}

std::string encode(MethodCall call) {
  Json message = Json::object();
  message["method"] = std::move(call.method);
  message["parameters"] = std::move(call.parameters);
  if (call.more) message["more"] = true;
  if (call.oneway) message["oneway"] = true;
  return to_text(message) + '\0';
}

std::string encode(Reply reply) {
  Json message = Json::object();
  message["parameters"] = std::move(reply.parameters);
  if (!reply.error.empty()) message["error"] = std::move(reply.error);
  if (reply.continues) message["continues"] = true;
  return to_text(message) + '\0';
}

Result<MethodCall> decode_call(std::string_view text) {
  auto message = parse_object(text);
  if (!message) return message.error();
  MethodCall call;
  if (!take(*message, "method", call.method) || call.method.empty() ||
      !take(*message, "parameters", call.parameters) || !take(*message, "more", call.more) ||
      !take(*message, "oneway", call.oneway)) {
    return Error{"not a Varlink call"};
  }
  return call;
}

Result<Reply> decode_reply(std::string_view text) {
  auto message = parse_object(text);
  if (!message) return message.error();
  Reply reply;
  if (!take(*message, "parameters", reply.parameters) || !take(*message, "error", reply.error) ||
      !take(*message, "continues", reply.continues)) {
    return Error{"not a Varlink reply"};
  }
  return reply;
}

}  // namespace rbac
