#include "daemon/state/command_record.h"

#include <algorithm>

#include "daemon/state/record_fields.h"

namespace rbac::daemon {
namespace {

using namespace record_fields;

Json binding_role_record(const BindingRole& role) {
  Json record{{"role", role.name},
              {"on_loss", static_cast<int>(role.on_loss)},
              {"grace_s", role.grace.count()}};
  put(record, "due_ms", role.due);
  return record;
}

BindingRole to_binding_role(const Json& record) {
  const auto on_loss = record.contains("on_loss")
                           ? number(record["on_loss"], static_cast<uint64_t>(OnLoss::kPause))
                           : static_cast<uint64_t>(OnLoss::kTerminate);
  return {record.at("role"), static_cast<OnLoss>(on_loss), Seconds(number(record.at("grace_s"))),
          get<Uptime>(record, "due_ms")};
}

void read_details(Command& command, const Json& details) {
  command.roles.clear();
  for (const Json& role : details.at("roles")) command.roles.push_back(to_binding_role(role));
  if (command.roles.empty()) throw std::out_of_range("no role binds it");
  command.held_roles = details.at("held_roles").get<std::set<std::string>>();
  command.gate = to_process(details.at("gate"));
  command.processes.cgroup = details.at("cgroup");
  command.processes.is_login = details.at("is_login");
  command.processes.is_edit = details.at("is_edit");
  if (!details.at("started").get<bool>()) command.stage = Command::Stage::kAdmitted;
  command.text = details.at("text");
  command.run_as = details.at("run_as");
  command.folder = details.at("folder");
  command.options = details.at("options");
  command.approved_by = details.at("approved_by").get<std::set<std::string>>();
  command.has_output_file = details.at("has_output_file");
  command.observed = details.at("observed");
  command.recording = details.at("recording");
  command.paused_by = details.at("paused_by");
  command.is_frozen = details.at("is_frozen");
  command.is_ending = details.at("is_ending");
  command.note = details.at("note");
}

}  // namespace

// The outer fields are those of the first release, whose daemon knows one role and no cgroup.
Json command_record(const Command& command) {
  if (command.has_ended() || command.is_intercepted) return {};
  const bool started = command.stage == Command::Stage::kRunning;
  const auto terminating =
      std::ranges::find(command.roles, OnLoss::kTerminate, &BindingRole::on_loss);
  Json record = binding_role_record(terminating != command.roles.end() ? *terminating
                                                                       : command.roles.front());
  record.update({{"session", command.session},
                 {"user", command.user},
                 {"uid", command.uid()},
                 {"audit_id", command.processes.audit_id},
                 {"since", command.processes.since},
                 {"terminated", command.kill_at.has_value()},
                 {"processes", Json::array()}});
  put(record, "due_ms", command.kill_at);
  for (const ProcessId id : command.processes.processes)
    record["processes"].push_back(from_process(id));
  Json& details =
      record["details"] = {{"held_roles", command.held_roles},
                           {"gate", from_process(command.gate)},
                           {"cgroup", command.processes.cgroup},
                           {"is_login", command.processes.is_login},
                           {"is_edit", command.processes.is_edit},
                           {"started", started},
                           {"text", command.text},
                           {"run_as", command.run_as},
                           {"folder", command.folder},
                           {"options", command.options},
                           {"approved_by", started ? command.approved_by : std::set<std::string>()},
                           {"has_output_file", command.has_output_file},
                           {"observed", command.observed},
                           {"recording", command.recording},
                           {"paused_by", command.paused_by},
                           {"is_frozen", command.is_frozen},
                           {"is_ending", command.is_ending},
                           {"note", command.note}};
  for (const BindingRole& role : command.roles)
    details["roles"].push_back(binding_role_record(role));
  return record;
}

Command to_command(CommandId id, const Json& record) {
  Command command{.id = id,
                  .session = number(record.at("session")),
                  .user = record.at("user"),
                  .roles = {to_binding_role(record)},
                  .held_roles = {record.at("role").get<std::string>()},
                  .processes = {.audit_id = number32(record.at("audit_id")),
                                .user = number32(record.at("uid")),
                                .since = number(record.at("since"))},
                  .stage = Command::Stage::kRunning};
  for (const Json& process : record.at("processes"))
    command.processes.processes.insert(to_process(process));
  if (record.at("terminated").get<bool>()) {
    command.is_ending = true;
    command.kill_at = command.roles.front().due.value_or(Uptime());
    command.note = "was ended, because " + command.roles.front().name + " is no longer active";
  }
  if (record.contains("details")) read_details(command, record["details"]);
  return command;
}

}  // namespace rbac::daemon
