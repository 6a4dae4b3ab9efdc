// data/state-v1 was written by a real daemon. Every later release must open it whole, or an upgrade
// would end everyone's roles. Never write it afresh: a new version gets a file of its own.

#include <gtest/gtest.h>

#include "common/io/os/fd.h"
#include "daemon/state/records.h"

namespace rbac::daemon {
namespace {

using namespace std::chrono_literals;

SavedState open_version_1() {
  const auto text = read_file(RBACD_SOURCE_DIR "/tests/unit/data/state-v1", 65536);
  SavedState state = read_state(text ? *text : "", "67f3d4f6-a29e-4cff-bf92-6dc7fc692a6d");
  EXPECT_EQ(state.damage, "");
  return state;
}

TEST(StateVersion1, HasItsSessions) {
  const SavedSessions saved = open_version_1().saved_sessions;
  EXPECT_EQ(saved.last_session, 6U);
  using Row = std::tuple<SessionId, std::string, uid_t, ProcessId, bool, uint32_t, bool,
                         std::string, std::string, std::string>;
  std::vector<Row> rows;
  rows.reserve(saved.sessions.size());
  for (const Session& s : saved.sessions) {
    rows.emplace_back(s.id, s.user, s.uid, s.opener, s.is_login, s.audit_id, s.owns_audit_id,
                      s.service, s.tty, s.remote_host);
  }
  const std::vector<Row> expected{
      {1, "alice", 1000, {126, 179506}, true, 546, true, "sshd", "ssh", "127.0.0.1"},
      {2, "bob", 1001, {136, 179545}, true, 547, true, "login", "/dev/pts/2", ""},
      {3, "carol", 1002, {145, 179576}, true, 552, true, "sshd", "ssh", "127.0.0.1"},
      {4, "dave", 1003, {156, 179634}, true, 555, true, "sshd", "ssh", "127.0.0.1"},
      {6, "erin", 1004, {200, 179794}, false, kUnset, false, "rbac-activate", "", ""}};
  EXPECT_EQ(rows, expected);
}

TEST(StateVersion1, HasItsRequestsInOrderWithTheirTerms) {
  const SavedSessions saved = open_version_1().saved_sessions;
  const auto& [snapshot, request_terms] = saved.activations;
  using Row = std::tuple<SessionId, std::string, bool>;
  std::vector<Row> rows;
  for (const auto& [session, role, active, agreement, age] : snapshot.requests)
    rows.emplace_back(session, role, active);
  const std::vector<Row> expected{
      {1, "a", true}, {2, "b", true}, {3, "a", false}, {6, "solo", true}};
  ASSERT_EQ(rows, expected);
  ASSERT_EQ(request_terms.size(), 4U);
  EXPECT_EQ(request_terms[0].reason, "ticket 7");
  EXPECT_EQ(request_terms[0].expires(), 1796975ms + 30min);
  EXPECT_EQ(request_terms[1].hours_end, 62315975ms);
  EXPECT_EQ(request_terms[2].waiting_since, 1797048ms);
  EXPECT_TRUE(request_terms[3].warned);
  using Asked = std::pair<std::optional<AskerId>, bool>;
  std::vector<Asked> askers;
  for (const RequestTerm& term : request_terms) {
    for (const Asker& asker : term.askers) askers.emplace_back(asker.id, asker.is_command);
  }
  const Asked plain{kUnknownAsker, false};
  EXPECT_EQ(askers, (std::vector<Asked>{plain, plain, plain, {AskerId{200, 179794}, true}}));
  ASSERT_FALSE(snapshot.teams.empty());
  EXPECT_EQ(snapshot.teams[0].constraint, "pair");
  EXPECT_EQ(snapshot.teams[0].members, (std::vector<SessionId>{1, 2}));
}

TEST(StateVersion1, HasItsPendingTermination) {
  const SavedState state = open_version_1();
  ASSERT_EQ(state.commands.commands.size(), 1U);
  const Command& command = state.commands.commands.at(1);
  ASSERT_EQ(command.roles.size(), 1U);
  const BindingRole& role = command.roles.front();
  EXPECT_EQ(std::tuple(command.session, command.user, role.name), std::tuple(4U, "dave", "solo"));
  EXPECT_EQ(role.on_loss, OnLoss::kTerminate);
  EXPECT_EQ(role.grace, 1h);
  EXPECT_EQ(role.due, 5397309ms);
  EXPECT_FALSE(command.is_ending);
  const CommandProcesses& commands = command.processes;
  EXPECT_EQ(commands.processes, (std::set<ProcessId>{{184, 179712}}));
  EXPECT_EQ(std::tuple(commands.audit_id, commands.user, commands.since),
            std::tuple(555U, 1003U, 179712U));
}

}  // namespace
}  // namespace rbac::daemon
