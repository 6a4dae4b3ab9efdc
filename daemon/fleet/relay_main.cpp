// rbacd-etcd: carries the daemon's HTTP requests to etcd. It is a program of its own so that a lone
// host loads no HTTP or TLS library, and so that root never parses what comes from the network.
//
// On standard input and output, NUL-terminated JSON:
//   in:  the settings, once; then {id, path, body, timeout_ms, stream} or {cancel}
//   out: {id, line} for each line of a stream; and last {id, body} or {id, error}

#include <curl/curl.h>
#include <grp.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <map>

#include "common/io/os/fd.h"
#include "common/io/protocol/message.h"

namespace rbac::relay {
namespace {

constexpr uid_t kNobody = 65534;
constexpr size_t kLargestSecret = size_t{4} << 20;
constexpr size_t kLargestBody = size_t{64} << 20;

void emit(const Json& message) {
  if (!write_all(STDOUT_FILENO, to_text(message) + '\0')) _exit(0);
}

struct Transfer {
  uint64_t id = 0;
  bool stream = false;
  size_t endpoint = 0;
  std::string received;
  std::array<char, CURL_ERROR_SIZE> error{};
  std::unique_ptr<curl_slist, void (*)(curl_slist*)> headers{nullptr, curl_slist_free_all};
  std::unique_ptr<CURL, void (*)(CURL*)> handle{curl_easy_init(), curl_easy_cleanup};

  long status() const {
    long code = 0;
    curl_easy_getinfo(handle.get(), CURLINFO_RESPONSE_CODE, &code);
    return code;
  }
  void add_header(const std::string& line) {
    headers.reset(curl_slist_append(headers.release(), line.c_str()));
  }
};

size_t on_data(char* bytes, size_t /*one*/, size_t size, void* data) {
  auto& transfer = *static_cast<Transfer*>(data);
  std::string& text = transfer.received;
  if (text.size() + size > kLargestBody) return 0;
  text.append(bytes, size);
  if (!transfer.stream || transfer.status() != 200) return size;
  for (size_t end = text.find('\n', text.size() - size); end != std::string::npos;
       end = text.find('\n')) {
    emit({{"id", transfer.id}, {"line", text.substr(0, end)}});
    text.erase(0, end + 1);
  }
  return size;
}

class HttpRelay {
 public:
  int run() {
    for (;;) {
      curl_waitfd input{STDIN_FILENO, CURL_WAIT_POLLIN, 0};
      if (curl_multi_poll(multi_, &input, 1, INT32_MAX, nullptr) != CURLM_OK) return 1;
      if (input.revents != 0 && !read_messages()) return 0;
      int count = 0;
      curl_multi_perform(multi_, &count);
      while (const CURLMsg* done = curl_multi_info_read(multi_, &count)) {
        Transfer* transfer = nullptr;
        curl_easy_getinfo(done->easy_handle, CURLINFO_PRIVATE, &transfer);
        report(transfer->id, outcome_of(*transfer, done->data.result));
        forget(transfer->id);
      }
    }
  }

 private:
  bool read_messages() {
    std::array<char, 65536> chunk;
    const ssize_t size = read(STDIN_FILENO, chunk.data(), chunk.size());
    if (size <= 0) return false;
    input_.append(chunk.data(), static_cast<size_t>(size));
    for (size_t end = input_.find('\0'); end != std::string::npos; end = input_.find('\0')) {
      const Json message = Json::parse(std::string_view(input_).substr(0, end));
      input_.erase(0, end + 1);
      if (endpoints_.empty()) {
        configure(message);
      } else if (message.contains("cancel")) {
        forget(message["cancel"]);
      } else {
        start(message);
      }
    }
    return true;
  }

  void configure(const Json& settings) {
    endpoints_ = settings.at("endpoints");
    current_ = static_cast<size_t>(settings.at("first_endpoint")) % endpoints_.size();
    user_ = settings.at("user");
    for (const char* name : {"ca_file", "cert_file", "key_file", "password_file"}) {
      const std::string path = settings.at(name);
      if (path.empty()) continue;
      auto content = read_file(path, kLargestSecret);
      content ? void(files_[name] = std::move(*content)) : void(error_ = content.error().message);
    }
    if (setgroups(0, nullptr) != 0 || setgid(kNobody) != 0 || setuid(kNobody) != 0) {
      error_ = os_error("cannot give up root").message;
    }
    prctl(PR_SET_DUMPABLE, 0);
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  }

  std::unique_ptr<Transfer> prepare(const std::string& path, const std::string& body, long timeout,
                                    bool stream) {
    auto transfer = std::make_unique<Transfer>();
    transfer->stream = stream;
    transfer->endpoint = current_;
    transfer->add_header("Content-Type: application/json");
    transfer->add_header("Expect:");
    // A member that has lost its leader must say so, rather than leave a watch silent.
    transfer->add_header("Grpc-Metadata-hasleader: true");
    if (!token_.empty()) transfer->add_header("Authorization: " + token_);
    CURL* handle = transfer->handle.get();
    curl_easy_setopt(handle, CURLOPT_URL, (endpoints_[current_] + path).c_str());
    curl_easy_setopt(handle, CURLOPT_NOPROXY, "*");
    curl_easy_setopt(handle, CURLOPT_HTTP_VERSION, CURL_HTTP_VERSION_1_1);
    curl_easy_setopt(handle, CURLOPT_HTTPHEADER, transfer->headers.get());
    curl_easy_setopt(handle, CURLOPT_COPYPOSTFIELDS, body.c_str());
    curl_easy_setopt(handle, stream ? CURLOPT_CONNECTTIMEOUT_MS : CURLOPT_TIMEOUT_MS, timeout);
    curl_easy_setopt(handle, CURLOPT_QUICK_EXIT,
                     1L);  // never wait for a name lookup that has timed out
    curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, on_data);
    curl_easy_setopt(handle, CURLOPT_WRITEDATA, transfer.get());
    curl_easy_setopt(handle, CURLOPT_PRIVATE, transfer.get());
    curl_easy_setopt(handle, CURLOPT_ERRORBUFFER, transfer->error.data());
    for (const auto& [name, option] : {std::pair("ca_file", CURLOPT_CAINFO_BLOB),
                                       {"cert_file", CURLOPT_SSLCERT_BLOB},
                                       {"key_file", CURLOPT_SSLKEY_BLOB}}) {
      if (!files_.contains(name)) continue;
      curl_blob blob{files_[name].data(), files_[name].size(), CURL_BLOB_COPY};
      curl_easy_setopt(handle, option, &blob);
    }
    if (files_.contains("ca_file")) {  // that authority alone, and not the system's as well
      curl_easy_setopt(handle, CURLOPT_CAINFO, nullptr);
      curl_easy_setopt(handle, CURLOPT_CAPATH, nullptr);
    }
    return transfer;
  }

  Result<> log_in(long timeout) {
    if (user_.empty() || !token_.empty()) return {};
    const std::string& line = files_["password_file"];
    const Json body{{"name", user_}, {"password", line.substr(0, line.find_first_of("\r\n"))}};
    const auto transfer = prepare("/v3/auth/authenticate", to_text(body), timeout, false);
    const auto reply = outcome_of(*transfer, curl_easy_perform(transfer->handle.get()));
    if (!reply) return reply.error();
    token_ = field_of(*reply, "token");
    return {};
  }

  void start(const Json& request) {
    const uint64_t id = request.at("id");
    const long timeout = request.at("timeout_ms");
    if (const auto ready = error_.empty() ? log_in(timeout) : Error{error_}; !ready)
      return report(id, ready.error());
    auto transfer = prepare(request.at("path"), request.at("body"), timeout, request.at("stream"));
    transfer->id = id;
    curl_multi_add_handle(multi_, transfer->handle.get());
    transfers_[id] = std::move(transfer);
  }

  static std::string field_of(const std::string& body, const char* name) {
    const auto object = parse_object(body);
    const Json value = object ? object->value(name, Json("")) : Json("");
    return value.is_string() ? value.get<std::string>() : value.dump();
  }

  Result<std::string> outcome_of(const Transfer& transfer, CURLcode code) {
    const long status = transfer.status();
    if (code == CURLE_OK && status == 200) return transfer.received;
    std::string cause = field_of(transfer.received, "message");
    if (code != CURLE_OK) {
      cause = transfer.error[0] != '\0' ? transfer.error.data() : curl_easy_strerror(code);
    } else if (cause.empty()) {
      cause = status == 404
                  ? "HTTP 404; etcd needs enable-grpc-gateway"
                  : "HTTP " + std::to_string(status) + " " + transfer.received.substr(0, 200);
    }
    // A token runs out, and is void once etcd's users or roles change; the codes for that differ.
    if (code == CURLE_OK) token_.clear();
    const std::string& endpoint = endpoints_[transfer.endpoint];
    if (transfer.endpoint == current_) current_ = (current_ + 1) % endpoints_.size();
    return Error{endpoint + ": " + cause};
  }

  static void report(uint64_t id, const Result<std::string>& outcome) {
    emit(outcome ? Json{{"id", id}, {"body", *outcome}}
                 : Json{{"id", id}, {"error", outcome.error().message}});
  }

  void forget(uint64_t id) {
    const auto node = transfers_.extract(id);
    if (node) curl_multi_remove_handle(multi_, node.mapped()->handle.get());
  }

  CURLM* multi_ = curl_multi_init();
  std::string input_;
  std::vector<std::string> endpoints_;
  size_t current_ = 0;
  std::map<std::string, std::string> files_;
  std::string user_;
  std::string token_;
  std::string error_;
  std::map<uint64_t, std::unique_ptr<Transfer>> transfers_;
};

}  // namespace
}  // namespace rbac::relay

int main(int argc, char** /*argv*/) {
  if (argc != 1 || isatty(STDIN_FILENO) != 0) {
    std::fputs("rbacd-etcd is for rbacd to run\n", stderr);
    return 2;
  }
  curl_global_init(CURL_GLOBAL_DEFAULT);
  _exit(rbac::relay::HttpRelay().run());
}
