#include "common/io/protocol/client.h"

#include <unistd.h>

namespace rbac {
namespace {

constexpr size_t kMaxReplyBytes = size_t{64} << 20;

Error unreachable_error(const Error& cause) {
  return {"rbacd is out of reach (" + cause.message + ")"};
}

}  // namespace

Result<Client> Client::connect(Deadline deadline) {
  auto stream = Stream::connect(user_socket_path(geteuid()), kSocketPath, kMaxReplyBytes, deadline);
  if (!stream) return unreachable_error(stream.error());
  return Client(std::move(*stream));
}

Result<Reply> Client::call(MethodCall call, Deadline deadline) {
  const bool oneway = call.oneway;
  const auto sent = stream_.send(encode(std::move(call)), deadline);
  if (sent) return oneway ? Reply() : next_reply(deadline);
  // A daemon that rejects a connection sends the reason before it closes.
  auto rejection = next_reply(within({}));
  if (rejection && !rejection->error.empty()) return rejection;
  return unreachable_error(sent.error());
}

Result<Reply> Client::next_reply(Deadline deadline) {
  const auto text = stream_.receive(deadline);
  if (!text) return unreachable_error(text.error());
  auto reply = decode_reply(*text);
  if (!reply) return unreachable_error(reply.error());
  return reply;
}

Result<Reply> call_daemon(MethodCall call, Deadline deadline) {
  auto client = Client::connect(deadline);
  if (!client) return client.error();
  return client->call(std::move(call), deadline);
}

bool is_allowed(const Result<Reply>& reply) {
  if (!reply || !reply->error.empty()) return false;
  const auto allowed = reply->parameters.find("allowed");
  return allowed != reply->parameters.end() && *allowed == true;
}

}  // namespace rbac
