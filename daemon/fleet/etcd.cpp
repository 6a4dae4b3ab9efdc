#include "daemon/fleet/etcd.h"

#include <stdexcept>

#include "common/data/base/base64.h"

namespace rbac::daemon {
namespace {

// The gateway writes 64-bit numbers as strings, and leaves out what is zero, false or empty.
uint64_t etcd_number(const Json& object, const char* name) {
  const std::string digits = object.value(name, "0");
  return digits.starts_with('-') ? 0 : std::stoull(digits);
}

std::string etcd_bytes(const Json& object, const char* name) {
  return from_base64(object.value(name, "")).value();
}

// A streaming method wraps its reply, and reports an error in the stream.
const Json& unwrap(const Json& reply) {
  if (reply.contains("error"))
    throw std::runtime_error(reply["error"].value("message", "an error"));
  return reply.at("result");
}

}  // namespace

template <typename T, typename Read>
void Etcd::call(const char* path, const Json& body, Done<T> done, Read read) {
  relay_.post(path, body, [done = std::move(done), read](const Result<std::string>& text) {
    const auto reply = text ? parse_object(*text) : text.error();
    if (!reply) return done(reply.error());
    Result<T> result;
    try {
      result = read(*reply);
    } catch (const std::exception& failure) {
      result = Error{std::string("invalid reply from etcd: ") + failure.what()};
    }
    done(std::move(result));
  });
}

Json Etcd::whole_range() const {
  std::string end = prefix_;
  ++end.back();
  return {{"key", to_base64(prefix_)}, {"range_end", to_base64(end)}};
}

std::pair<std::string, StoredKey> Etcd::read_key(const Json& pair) const {
  return {etcd_bytes(pair, "key").substr(prefix_.size()),
          {etcd_bytes(pair, "value"), etcd_number(pair, "create_revision"),
           etcd_number(pair, "mod_revision"), etcd_number(pair, "lease")}};
}

KeyListing Etcd::read_listing(const Json& header, const Json& range) const {
  KeyListing listing{etcd_number(header, "revision")};
  for (const Json& pair : range.value("kvs", Json::array())) listing.keys.insert(read_key(pair));
  return listing;
}

void Etcd::grant(Seconds time, Done<LeaseId> done) {
  call("/v3/lease/grant", {{"TTL", std::to_string(time.count())}}, std::move(done),
       [](const Json& reply) {
         // With no lease, a key would outlive its host for ever.
         if (etcd_number(reply, "ID") == 0) throw std::runtime_error("it holds no lease");
         return etcd_number(reply, "ID");
       });
}

void Etcd::keep_alive(LeaseId lease, Done<Seconds> done) {
  call("/v3/lease/keepalive", {{"ID", std::to_string(lease)}}, std::move(done),
       [](const Json& reply) {
         return Seconds(
             std::min<uint64_t>(etcd_number(unwrap(reply), "TTL"), kLongestDuration.count()));
       });
}

void Etcd::revoke(LeaseId lease, Done<> done) {
  call("/v3/lease/revoke", {{"ID", std::to_string(lease)}}, std::move(done),
       [](const Json&) { return std::monostate(); });
}

void Etcd::list(Done<KeyListing> done) {
  call("/v3/kv/range", whole_range(), std::move(done),
       [this](const Json& reply) { return read_listing(reply.at("header"), reply); });
}

void Etcd::commit(const Transaction& transaction, Done<Commit> done) {
  Json body = Json::object();
  const auto compare = [&](const auto& revisions, const char* target, const char* field) {
    for (const auto& [key, revision] : revisions) {
      body["compare"].push_back({{"key", to_base64(prefix_ + key)},
                                 {"target", target},
                                 {"result", "EQUAL"},
                                 {field, std::to_string(revision)}});
    }
  };
  compare(transaction.if_created, "CREATE", "create_revision");
  compare(transaction.if_modified, "MOD", "mod_revision");
  if (!transaction.key.empty()) {
    body["success"][0]["request_put"] = {{"key", to_base64(prefix_ + transaction.key)},
                                         {"value", to_base64(transaction.value)},
                                         {"lease", std::to_string(transaction.lease)}};
  }
  body["failure"][0]["request_range"] = whole_range();
  call("/v3/kv/txn", body, std::move(done), [this](const Json& reply) {
    const bool succeeded = reply.value("succeeded", false);
    return Commit{succeeded,
                  read_listing(reply.at("header"),
                               succeeded ? Json::object()
                                         : reply.at("responses").at(0).at("response_range"))};
  });
}

void Etcd::watch(Revision from, std::function<void(std::vector<KeyChange>)> on_changes,
                 const std::function<void()>& ended) {
  stop_watching();
  Json request = whole_range();
  request["start_revision"] = std::to_string(from);
  const auto on_line = [this, on_changes = std::move(on_changes), ended](const std::string& line) {
    std::vector<KeyChange> changes;
    try {
      const auto reply = parse_object(line);
      const Json& result = unwrap(*reply);
      if (result.value("canceled", false)) throw std::runtime_error("compacted, or not permitted");
      for (const Json& event : result.value("events", Json::array())) {
        auto [key, stored] = read_key(event.at("kv"));
        changes.push_back({std::move(key), std::move(stored), event.value("type", "") == "DELETE"});
      }
    } catch (const std::exception&) {
      stop_watching();
      return ended();
    }
    if (!changes.empty()) on_changes(std::move(changes));
  };
  watch_ = relay_.post(
      "/v3/watch", {{"create_request", request}}, [ended](const auto&) { ended(); }, on_line);
}

}  // namespace rbac::daemon
