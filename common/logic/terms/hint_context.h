#pragma once

// Builds a hint::Context from the current requests, so that messages suggest only commands that
// would be accepted.

#include "common/logic/engine/explain.h"
#include "common/logic/terms/activations.h"

namespace rbac {

// For a command to be typed in this session. It refers to `activations`.
hint::Context context_in(const Activations& activations, SessionId session, Moment now,
                         const std::optional<Eligibility>& eligibility = std::nullopt);

HintContexts hint_contexts_of(const Activations& activations, Request waiting,
                              const std::string& user, Moment now,
                              const std::optional<Eligibility>& eligibility = std::nullopt);

// Whose word the request, or its proposal, waits for; empty if no one's.
std::string explain_consent(const Activations& activations, Request request);

}  // namespace rbac
