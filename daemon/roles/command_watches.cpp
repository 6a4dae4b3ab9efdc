#include "daemon/roles/command_watches.h"

#include <set>

namespace rbac::daemon {

Result<> CommandWatches::watch(SessionId session, AskerId command) {
  if (watches_.contains({session, command})) return {};
  auto watch = ExitWatch::start(loop_, as_process(command),
                                [this, session, command] { ended_(session, command); });
  if (!watch) return watch.error();
  watches_.emplace(std::pair(session, command), std::move(*watch));
  return {};
}

void CommandWatches::prune(SessionId session, const Activations& activations) {
  auto at = watches_.lower_bound({session, {}});
  const auto end = watches_.lower_bound({session + 1, {}});
  if (at == end) return;
  std::set<AskerId> asking;
  for (const Request request : activations.requests_of(session)) {
    for (const Asker& asker : activations.term(request).askers) {
      if (asker.is_command && asker.id) asking.insert(*asker.id);
    }
  }
  while (at != end) at = asking.contains(at->first.second) ? std::next(at) : watches_.erase(at);
}

}  // namespace rbac::daemon
