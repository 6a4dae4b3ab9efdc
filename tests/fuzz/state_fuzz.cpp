// The input is read twice: as a state file, and as the bodies of a state file's lines, to which we
// add the header and the checksums that no fuzzer would guess.

#include <algorithm>

#include "common/data/base/text.h"
#include "daemon/state/records.h"
#include "tests/fuzz/support.h"
#include "tests/fuzz/targets.h"

namespace rbac::fuzz {
namespace {

using daemon::SavedState;

constexpr std::string_view kBoot = "boot";
constexpr Moment kRestart{std::chrono::hours(1), std::chrono::hours(10)};

std::string framed(std::string_view input) {
  std::string body;
  uint64_t checksum = 0;
  for (const std::string& line : split(input, '\n')) {
    if (const auto changes = parse_object(line))
      body += daemon::state_file_line(*changes, checksum);
  }
  return daemon::state_file_header(kBoot,
                                   daemon::state_file_header(kBoot, 0).size() + body.size()) +
         body;
}

bool same_entry(const Snapshot::Entry& a, const Snapshot::Entry& b) {
  return a.session == b.session && a.role == b.role && a.active == b.active &&
         a.agreement == b.agreement;
}

// Names may have been struck, though never all, and nothing more is agreed to.
bool agrees_to_no_more(const Agreement& restored, const Agreement& saved) {
  return restored.with.empty() == saved.with.empty() &&
         std::ranges::all_of(restored.with, [&](const Consent& consent) {
           return std::ranges::count(saved.with, consent) == 1;
         });
}

// Requests and consents come only from the file, and no time limit is longer than the policy's.
void check_no_gain(const SavedActivations& saved, const SavedActivations& restored) {
  for (size_t i = 0; i < restored.request_terms.size(); ++i) {
    const Snapshot::Entry& entry = restored.snapshot.requests[i];
    PROMISE(std::ranges::any_of(saved.snapshot.requests, [&](const Snapshot::Entry& source) {
      return source.session == entry.session && source.role == entry.role &&
             agrees_to_no_more(entry.agreement, source.agreement);
    }));
    const auto most = test_policy()->role(*test_policy()->find_role(entry.role)).terms.max_duration;
    if (most) PROMISE(restored.request_terms[i].limit && restored.request_terms[i].limit <= most);
    PROMISE(!restored.request_terms[i].askers.empty());
    for (const Asker& asker : restored.request_terms[i].askers)
      PROMISE(!most || (asker.limit && asker.limit <= most));
    if (test_policy()->has_term(*test_policy()->find_role(entry.role), &Terms::attended)) {
      for (const Asker& asker : restored.request_terms[i].askers)
        PROMISE(asker.confirmed.has_value());
    }
  }
}

void check_restoring(const SavedActivations& saved) {
  Activations activations(test_policy());
  for (const Rejected& rejected : activations.restore(saved, kRestart)) {
    PROMISE(!rejected.why.empty());
  }
  const SavedActivations restored = activations.save();
  check_safety(restored.snapshot);
  check_no_gain(saved, restored);

  // A second restart changes nothing.
  Activations again(test_policy());
  PROMISE(again.restore(restored, kRestart).empty());
  if (!activations.engine().search_cut_short()) {
    PROMISE(
        std::ranges::equal(again.save().snapshot.requests, restored.snapshot.requests, same_entry));
  }

  // It goes on working, and the last logout leaves nothing behind.
  Moment now = kRestart;
  for (const Snapshot::Session& session : restored.snapshot.sessions) {
    const Due due = activations.take_due(now);
    activations.drop(due.expired, now);
    activations.drop(due.timed_out, now);
    activations.close(session.id, now);
    check_safety(activations.engine().snapshot());
    now = {now.uptime + std::chrono::minutes(10), (now.local + std::chrono::minutes(10)) % kWeek};
  }
  PROMISE(activations.save().request_terms.empty() && activations.waiting().empty());
  PROMISE(!activations.next_due());
}

// True if the file is undamaged.
bool check_state_file(std::string_view text) {
  const SavedState state = daemon::read_state(text, kBoot);
  const daemon::SavedSessions& saved_sessions = state.saved_sessions;
  const SavedActivations& saved = saved_sessions.activations;
  PROMISE(saved.request_terms.size() == saved.snapshot.requests.size());
  PROMISE(saved_sessions.sessions.size() == saved.snapshot.sessions.size());
  for (const auto& session : saved_sessions.sessions)
    PROMISE(session.id <= saved_sessions.last_session);
  if (!state.damage.empty()) {
    PROMISE(is_one_clean_line(state.damage));
    PROMISE(saved.request_terms.empty());
  }
  check_restoring(saved);
  return state.damage.empty();
}

}  // namespace

void fuzz_state(std::string_view input) {
  check_state_file(input);
  std::string text = framed(input);
  if (!check_state_file(text)) return;
  PROMISE(daemon::read_state(text, "another-boot").saved_sessions.sessions.empty());

  // Truncation is noticed wherever it is, and so is a changed bit past the header.
  const size_t place = std::hash<std::string_view>()(input) % text.size();
  PROMISE(!check_state_file(std::string_view(text).substr(0, place)));
  if (place <= text.find('\n')) return;
  text[place] ^= 1;
  PROMISE(!check_state_file(text));
}

}  // namespace rbac::fuzz
