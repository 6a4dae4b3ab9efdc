#include "cli/ask.h"
#include "cli/rbacctl/live/terminal_finder.h"
#include "cli/rbacctl/shared/subcommands.h"
#include "cli/table.h"
#include "common/data/base/sort_unique.h"
#include "common/data/base/text.h"

namespace rbac::ctl {
namespace {

std::string or_dash(const Json& text) {
  return text.is_null() || text.get<std::string>().empty() ? "-" : text.get<std::string>();
}

void add_terminals_and_logind_ids(Json& sessions) {
  TerminalFinder terminals;
  for (Json& session : sessions) {
    const pid_t opener = session.at("pid");
    session["logind_session"] = logind_session_of(opener);
    session["terminal"] = terminals.terminal_of(opener, session.at("tty"));
  }
}

void say_fleet(const Json& fleet) {
  const std::string obstacle = fleet.at("obstacle");
  Json names = Json::array();
  Json older = Json::array();
  for (const Json& host : fleet.at("hosts")) {
    names.push_back(host.at("name"));
    if (host.value("older", false)) older.push_back(host.at("name"));
  }
  if (!names.empty()) cli::say("Hosts in the fleet: " + cli::format_names(names));
  if (!older.empty()) cli::say("Hosts with an older rbacd: " + cli::format_names(older));
  if (!obstacle.empty()) cli::say("No fleet role can be active here: " + obstacle);
}

std::string on_host(const Json& place) {
  return place.contains("host") ? " on " + place["host"].get<std::string>() : "";
}

// Empty if the request has no partner and names no one. An older daemon sends no names.
std::string partners_and_names(const Json& request) {
  using Users = std::vector<std::string>;
  Users partners;
  for (const Json& partner : request.value("partners", Json::array())) {
    partners.push_back(partner.at("user").get<std::string>() + " (" +
                       partner.at("role").get<std::string>() + on_host(partner) + ")");
  }
  sort_unique(partners);
  std::string text = partners.empty() ? "" : " with " + prose_list(partners);
  if (const Users named = request.value("with", Users()); !named.empty())
    text += "; it is for " + prose_list(named);
  if (const Users awaited = request.value("awaits", Users()); !awaited.empty())
    text += "; it awaits the consent of " + prose_list(awaited);
  return text;
}

// Below the table, whose columns scripts may rely on.
void say_partners(const Json& sessions) {
  std::string lines;
  for (const Json& session : sessions) {
    for (const Json& request : session.at("requests")) {
      const std::string others = partners_and_names(request);
      if (others.empty()) continue;
      lines += "\n" + printable(session.at("user").get<std::string>() + ", session " +
                                session.at("id").dump() + on_host(session) + ": " +
                                request.at("role").get<std::string>() + " is " +
                                request.at("state").get<std::string>() + others);
    }
  }
  if (!lines.empty()) cli::say(lines);
}

ExitCode show_status(bool json) {
  auto status = cli::ask({method::kStatus});
  if (!status) return status.error();
  add_terminals_and_logind_ids(status->at("sessions"));
  if (json) {
    cli::say_json(*status);
    return ExitCode::kYes;
  }
  std::vector<cli::Row> rows{
      {"SESSION", "USER", "SERVICE", "LOGIND", "TTY", "FROM", "ACTIVE", "WAITING"}};
  for (const Json& session : status->at("sessions")) {
    rows.push_back({session.at("id").dump(), session.at("user"), or_dash(session.at("service")),
                    or_dash(session.at("logind_session")), or_dash(session.at("terminal")),
                    or_dash(session.at("remote_host")),
                    cli::format_active_roles(session.at("requests")),
                    cli::format_names(session.at("waiting"))});
    if (session.contains("host")) rows.back().insert(rows.back().begin(), session["host"]);
  }
  if (status->contains("fleet")) rows.front().insert(rows.front().begin(), "HOST");
  cli::print_table(rows);
  if (status->contains("fleet")) say_fleet(status->at("fleet"));
  say_partners(status->at("sessions"));
  cli::say_partner_calls(status->at("partner_wanted"));
  if (status->at("search_cut_short")) {
    cli::say("The search for teams was cut short, so a role may be waiting needlessly.");
  }
  return ExitCode::kYes;
}

}  // namespace

void add_status(Command& root) {
  static bool json = false;
  root.subcommand("status", "List sessions and their roles: all for root, otherwise your own")
      .flag("--json", json, "Print JSON")
      .action([] { return show_status(json); });
}

}  // namespace rbac::ctl
