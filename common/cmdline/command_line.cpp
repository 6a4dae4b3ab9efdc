#include "common/cmdline/command_line.h"

#include <CLI/CLI.hpp>
#include <cerrno>
#include <cstdio>

#include "common/base/text.h"

namespace rbac {

Command& Command::flag(const std::string& names, bool& target, const std::string& help) {
  app_->add_flag(names, target, help);
  return *this;
}

Command& Command::option(const std::string& names, const std::string& placeholder,
                         std::string& target, const std::string& help) {
  // An unset shell variable must not read as "option not given".
  const auto not_empty = [](const std::string& value) {
    return std::string(value.empty() ? "must not be empty" : "");
  };
  app_->add_option(names, target, help)->type_name(placeholder)->check(not_empty);
  return *this;
}

Command& Command::argument(const std::string& name, std::string& target, const std::string& help) {
  app_->add_option(name, target, help)->type_name("")->required();
  return *this;
}

Command& Command::arguments(const std::string& name, std::vector<std::string>& target,
                            const std::string& help) {
  app_->add_option(name, target, help)->type_name("");
  return *this;
}

Command& Command::footer(const std::string& text) {
  app_->footer(text);
  return *this;
}

Command& Command::action(Action run) {
  // CLI11 calls a subcommand's callback before its parent's.
  app_->callback([chosen = chosen_, run = std::move(run)] {
    if (!*chosen) *chosen = run;
  });
  return *this;
}

Command Command::subcommand(const std::string& name, const std::string& help) {
  app_->require_subcommand(0, 1);
  return {*app_->add_subcommand(name, help)->footer(""), *chosen_};
}

CommandLine::CommandLine(const std::string& program, const std::string& description)
    : app_(std::make_unique<CLI::App>(description, program)) {
  app_->set_version_flag("--version", program + " " RBACD_VERSION);
}

CommandLine::~CommandLine() = default;

int CommandLine::run(int argc, const char* const* argv) {
  try {
    app_->parse(argc, argv);
  } catch (const CLI::Success& help_or_version) {
    return app_->exit(help_or_version);
  } catch (const CLI::ParseError& error) {
    const std::string hint = "see '" + app_->get_name() + " --help'";
    return static_cast<int>(fail(ExitCode::kBadInput, error.what() + ("; " + hint)));
  }
  if (!chosen_) {
    std::fputs(app_->help().c_str(), stderr);
    return static_cast<int>(ExitCode::kBadInput);
  }
  const ExitCode code = chosen_();
  if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) {
    return static_cast<int>(fail(ExitCode::kBadInput, "cannot write to standard output"));
  }
  return static_cast<int>(code);
}

void complain(const std::string& message) {
  for (const auto& line : split(message, '\n')) {
    std::fprintf(stderr, "%s: %s\n", program_invocation_short_name, printable(line).c_str());
  }
}

ExitCode fail(ExitCode code, const std::string& message) {
  complain(message);
  return code;
}

}  // namespace rbac
