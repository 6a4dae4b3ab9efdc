#include <malloc.h>

#include "cli/rbacctl/commands.h"

int main(int argc, char** argv) {
  // What parsing a policy frees is soon needed again, and fresh pages cost a fault each.
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 1 << 30);
  rbac::CommandLine command_line("rbacctl", "Inspect and administer role-based access control.");
  rbac::Command root = command_line.root();
  root.footer(
      "check, simulate, show, graph and import need no daemon.\n"
      "Exit codes: 0 yes or done, 1 no, 2 bad input, 3 not yet, 4 rbacd is out of reach.\n"
      "More: rbacctl SUBCOMMAND --help, man rbacctl, man rbacd-policy");
  rbac::ctl::add_status(root);
  rbac::ctl::add_access(root);
  rbac::ctl::add_why(root);
  rbac::ctl::add_watch(root);
  rbac::ctl::add_reload(root);
  rbac::ctl::add_revoke(root);
  rbac::ctl::add_polkit(root);
  rbac::ctl::add_doctor(root);
  rbac::ctl::add_check(root);
  rbac::ctl::add_simulate(root);
  rbac::ctl::add_show(root);
  rbac::ctl::add_graph(root);
  rbac::ctl::add_import(root);
  return command_line.run(argc, argv);
}
