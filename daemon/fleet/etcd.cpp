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

// etcd takes 128 operations in a transaction. One inside another may have what its parents leave.
Json nest(Json operations) {
  constexpr size_t kPerTransaction = 40;
  while (operations.size() > kPerTransaction) {
    Json groups = Json::array();
    for (size_t i = 0; i < operations.size(); ++i)
      groups[i / kPerTransaction]["request_txn"]["success"].push_back(std::move(operations[i]));
    operations = std::move(groups);
  }
  return operations;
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

Json Etcd::select(const std::string& key_or_folder) const {
  std::string key = prefix_ + key_or_folder;
  Json selection{{"key", to_base64(key)}};
  if (!key_or_folder.empty() && !key_or_folder.ends_with('/')) return selection;
  ++key.back();
  selection["range_end"] = to_base64(key);
  return selection;
}

Json Etcd::select(KeyRange range) const {
  if (range == KeyRange::kAll) return select("");
  Json selection = select(fleet::kOrderKeys);
  selection["key"] = to_base64(prefix_ + fleet::kHostKeys);
  return selection;
}

std::pair<std::string, StoredKey> Etcd::read_key(const Json& pair) const {
  return {etcd_bytes(pair, "key").substr(prefix_.size()),
          {etcd_bytes(pair, "value"), etcd_number(pair, "create_revision"),
           etcd_number(pair, "mod_revision"), etcd_number(pair, "lease")}};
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

void Etcd::list(KeyRange range, Done<KeyListing> done) {
  call("/v3/kv/range", select(range), std::move(done), [this](const Json& reply) {
    KeyListing listing{etcd_number(reply.at("header"), "revision")};
    for (const Json& pair : reply.value("kvs", Json::array())) listing.keys.insert(read_key(pair));
    return listing;
  });
}

void Etcd::run(const Transaction& conditions, Json operations, Done<Commit> done) {
  Json body{{"success", std::move(operations)}};
  const auto compare = [&](Json keys, const char* target, const char* result, const char* field,
                           Revision revision) {
    keys.update({{"target", target}, {"result", result}, {field, std::to_string(revision)}});
    body["compare"].push_back(std::move(keys));
  };
  const auto one = [&](const std::string& key) { return Json{{"key", to_base64(prefix_ + key)}}; };
  for (const auto& [key, revision] : conditions.if_created)
    compare(one(key), "CREATE", "EQUAL", "create_revision", revision);
  for (const auto& [key, revision] : conditions.if_modified)
    compare(one(key), "MOD", "EQUAL", "mod_revision", revision);
  for (const std::string& keys : conditions.if_not_newer)
    compare(select(keys), "MOD", "LESS", "mod_revision", conditions.since + 1);
  call("/v3/kv/txn", body, std::move(done), [](const Json& reply) {
    const Json::json_pointer counted("/responses/0/response_range");
    return Commit{reply.value("succeeded", false), etcd_number(reply.at("header"), "revision"),
                  reply.contains(counted) ? etcd_number(reply.at(counted), "count") : 0};
  });
}

void Etcd::commit(const Transaction& transaction, Done<Commit> done) {
  Json operations = Json::array();
  for (const std::string& keys : transaction.deletes)
    operations.push_back({{"request_delete_range", select(keys)}});
  for (const auto& [key, put] : transaction.puts) {
    Json request{{"key", to_base64(prefix_ + key)}};
    if (!put.value.empty()) request["value"] = to_base64(put.value);
    if (put.lease != 0) request["lease"] = std::to_string(put.lease);
    operations.push_back({{"request_put", std::move(request)}});
  }
  run(transaction, nest(std::move(operations)), std::move(done));
}

void Etcd::count(const std::string& folder, const Transaction& conditions, Done<Commit> done) {
  Json request = select(folder);
  request["count_only"] = true;
  run(conditions, Json::array({Json{{"request_range", std::move(request)}}}), std::move(done));
}

void Etcd::watch(KeyRange range, Revision from,
                 std::function<void(std::vector<KeyChange>)> on_changes,
                 const std::function<void()>& ended) {
  stop_watching();
  Json request = select(range);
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
