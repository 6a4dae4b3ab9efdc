#include "common/logic/engine/settle.h"

#include <algorithm>
#include <utility>

#include "common/logic/engine/search.h"

namespace rbac {
namespace {

// Under one dcd of up to three roles, if any waiting roles can be added, then those of this many
// holders can. docs/activation.md has the argument.
constexpr size_t kHoldersForTwo = 2;  // by `at_least`
constexpr size_t kHoldersForThree = 10;

constexpr int64_t kStepsPerSeed = kStepsPerEvent / 8;  // so that one hard seed cannot starve all
constexpr int64_t kFreeSteps = 2'000;  // for each success: plain teams form in any number
constexpr size_t kLongestChain = 256;

using Group = std::vector<Claim*>;

Group active_claims(std::span<Holder* const> holders) {
  Group claims;
  for (const Holder* holder : holders) {
    for (Claim* claim : holder->claims) {
      if (claim->active || claim->reported) claims.push_back(claim);
    }
  }
  return claims;
}

// Deactivates until every ledger is legal, adding those that it reaches to `ledgers`. Teams are
// only regrouped at the end, so that a loss spreads along the teams that stood before the event.
// Returns what has first call on being active again: all that was deactivated; then the teams that
// fell only because another constraint took a role from them, together and one by one.
std::vector<Group> shrink(Board& board, Ledgers& ledgers, Budget& budget) {
  std::set<const Holder*> hit;
  for (const Ledger* ledger : ledgers) {
    for (const Holder* holder : ledger->changed()) hit.insert(holder);
  }
  std::vector<Group> groups(2);
  std::map<Ledger*, Ledger::Verdict, BySerial> verdicts;
  for (Ledgers pending = ledgers; !pending.empty();) {
    Ledger* ledger = pending.extract(pending.begin()).value();
    verdicts.erase(ledger);
    if (ledger->changed().empty()) continue;
    const Ledger::Verdict& verdict = verdicts[ledger] = ledger->check(budget);
    if (verdict.legal == Answer::kYes) continue;
    for (const Holder* holder : ledger->stranded(verdict)) {
      const auto is_hit = [&](const Holder* member) { return hit.contains(member); };
      if (holder->in_team && std::ranges::none_of(*holder->team, is_hit)) {
        groups.push_back(active_claims(*holder->team));
        groups[1].insert(groups[1].end(), groups.back().begin(), groups.back().end());
        hit.insert(holder);
      }
      for (Claim* claim : holder->claims) {
        if (!claim->active) continue;
        Board::set_active(*claim, false);
        board.keep(*claim);
        groups.front().push_back(claim);
        for (const Seat& seat : claim->seats) {
          pending.insert(seat.holder->ledger);
          ledgers.insert(seat.holder->ledger);
        }
      }
    }
  }
  for (const auto& [ledger, verdict] : verdicts) ledger->commit(verdict);
  board.refile();
  if (groups.front().empty()) groups.clear();
  return groups;
}

// Ledgers that waiting claims tie together. What is activated in one part bears on no other.
class Part {
 public:
  Part(Board& board, Ledger& start, Budget& budget) : board_(board), budget_(budget) {
    std::vector<Ledger*> pending{&start};
    ledgers_.insert(&start);
    while (!pending.empty()) {
      const Ledger* ledger = pending.back();
      pending.pop_back();
      for (const Kin* kin : ledger->waiting) {
        const std::vector<Seat>& seats = (*kin->claims.begin())->seats;
        if (seats.front().holder->ledger == ledger) waiting_ += kin->claims.size();
        for (const Seat& seat : seats) {
          if (ledgers_.insert(seat.holder->ledger).second) pending.push_back(seat.holder->ledger);
        }
      }
    }
  }

  const Ledgers& ledgers() const { return ledgers_; }

  // False if a role may be left waiting needlessly. `only_fresh` says that nothing could be
  // added here before the fresh claims came.
  bool grow(const std::vector<Group>& favoured, std::span<Claim* const> fresh, bool only_fresh) {
    if (waiting_ == 0) return true;
    const Ledger& first = **ledgers_.begin();
    const bool few = waiting_ <= kExactRequests;
    if (few || (ledgers_.size() == 1 && first.rule().size() <= 3)) {
      unlimited_ = std::ranges::all_of(ledgers_, &Ledger::is_small);
      reach_is_enough_ = true;
      if (few) {
        reach_.strictly_by_age = &ledgers_;
      } else {
        reach_.circles = first.rule().at_least() == 2 ? kHoldersForTwo : kHoldersForThree;
      }
      for (const Group& group : favoured) attempt(own(group), board_.new_round());
      return sweep();
    }
    return grow_outwards(favoured, own(fresh), only_fresh);
  }

 private:
  // Plain teams near the event first, then ever less plain ones.
  bool grow_outwards(const std::vector<Group>& favoured, const Group& fresh, bool only_fresh) {
    size_t plain = 0;
    for (const Ledger* ledger : ledgers_) plain += ledger->rule().at_least();
    for (const size_t detours : {0, 1, 2, 4, 12}) {
      reach_ = {.circles = std::min(plain + 2 * detours, kLongestChain), .detours = detours};
      for (const Group& group : favoured) attempt(own(group), board_.new_round());
      bool sure = true;
      for (Claim* claim : fresh) {
        if (claim->active) continue;
        const Answer answer = attempt({claim}, board_.new_round());
        only_fresh &= answer != Answer::kYes;
        sure &= answer != Answer::kUnknown;
      }
      if (only_fresh ? sure : sweep()) return true;
      if (budget_.exhausted()) break;
    }
    return false;
  }

  // Tries each kin, oldest first, until a whole round adds nothing.
  bool sweep() {
    for (;;) {
      const uint64_t round = board_.new_round();
      bool sure = true;
      bool failed = false;
      bool again = false;
      while (Claim* seed = oldest(round)) {
        if (!unlimited_ && budget_.exhausted()) return false;
        const Answer answer = attempt({seed}, round);
        if (answer == Answer::kYes) {
          again |= failed;
          continue;
        }
        seed->kin->ruled_out_in = round;
        failed = true;
        sure &= answer == Answer::kNo;
      }
      if (!again) return sure;
    }
  }

  Claim* oldest(uint64_t round) {
    Claim* best = nullptr;
    for (const Ledger* ledger : ledgers_) {
      scanned_ += ledger->waiting.size() + 1;
      for (const Kin* kin : ledger->waiting) {
        Claim* claim = *kin->claims.begin();
        if (kin->ruled_out_in == round) continue;
        if (best == nullptr || claim->age() < best->age()) best = claim;
      }
    }
    return best;
  }

  Answer attempt(const Group& seeds, uint64_t round) {
    if (seeds.empty()) return Answer::kNo;
    if (!unlimited_ && budget_.exhausted()) return Answer::kUnknown;
    // A group is only a preference, and may be of any size, so it is never worth unlimited work.
    const bool to_the_end = unlimited_ && (seeds.size() == 1 || waiting_ <= kExactRequests);
    Budget own = to_the_end ? Budget::unlimited() : Budget(kStepsPerSeed);
    own.spend(std::exchange(scanned_, 0));
    Search search(board_, round, reach_, own);
    const Answer answer = search.activate(seeds);
    budget_.spend(std::max<int64_t>(own.spent() - (answer == Answer::kYes ? kFreeSteps : 0), 0));
    if (answer == Answer::kNo && search.met_reach() && !reach_is_enough_) return Answer::kUnknown;
    return answer;
  }

  // Those of the claims that wait in this part.
  Group own(std::span<Claim* const> claims) const {
    Group out;
    for (Claim* claim : claims) {
      if (!claim->active && ledgers_.contains(claim->seats[0].holder->ledger)) out.push_back(claim);
    }
    return out;
  }

  Board& board_;
  Budget& budget_;
  Ledgers ledgers_;
  size_t waiting_ = 0;
  size_t scanned_ = 0;  // steps not yet charged
  Reach reach_;
  bool reach_is_enough_ = false;
  bool unlimited_ = false;
};

}  // namespace

void settle(Board& board, std::span<Claim* const> fresh, Budget budget,
            std::set<LedgerId>& cut_short) {
  Ledgers ledgers = board.take_touched();
  Budget for_shrinking = budget;
  const std::vector<Group> favoured = shrink(board, ledgers, for_shrinking);
  while (!ledgers.empty()) {
    Part part(board, **ledgers.begin(), budget);
    bool was_complete = true;
    for (Ledger* ledger : part.ledgers()) {
      ledgers.erase(ledger);
      was_complete &= cut_short.erase(ledger->serial) == 0;
    }
    if (part.grow(favoured, fresh, was_complete && !fresh.empty())) continue;
    for (const Ledger* ledger : part.ledgers()) cut_short.insert(ledger->serial);
  }
}

}  // namespace rbac
