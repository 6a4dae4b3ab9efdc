#pragma once

// The keys for a role's terms, and the [settings] table.

#include "common/io/loader/drafts.h"

namespace rbac::loader {

void read_max_duration(const Field& field, RoleDraft& draft);
void read_hours(const Field& field, RoleDraft& draft);
void read_reason_pattern(const Field& field, RoleDraft& draft);
void read_require_reason(const Field& field, RoleDraft& draft);  // after reason_pattern
void read_max_holders(const Field& field, RoleDraft& draft);
void read_confirm_every(const Field& field, RoleDraft& draft);
void read_attended(const Field& field, RoleDraft& draft);  // after confirm_every
void read_on_loss(const Field& field, RoleDraft& draft);
void read_grace(const Field& field, RoleDraft& draft);           // after on_loss
void read_approve_except(const Field& field, RoleDraft& draft);  // after approve

void read_settings(const Field& table, Drafts& drafts);

}  // namespace rbac::loader
