// Copies a supervised command's output to the daemon and to its recording. It has no callback for
// input, so it never sees what is typed, and a shell loop keeps its standard input.

#include <fcntl.h>
#include <sys/wait.h>

#include <optional>

#include "sudo_plugin/output_writer.h"
#include "sudo_plugin/recording.h"
#include "sudo_plugin/this_run.h"

namespace rbac::sudo {
namespace {

using OutputState = OutputHeader::State;

std::optional<OutputWriter> output_writer;
std::optional<Recording> recording;
bool has_lost_output = false;

Result<> start_copying(List user_info, List command_info, List arguments) {
  // As sudo will decide it. Its "tty" may be that of its standard input.
  const bool has_terminal = static_cast<bool>(Fd(open("/dev/tty", O_RDWR | O_CLOEXEC)));
  const auto size = [&](const char* name) {
    return has_terminal ? static_cast<uint32_t>(std::stoul("0" + value_in(user_info, name))) : 0;
  };
  auto writer = OutputWriter::open(this_run.output_file, size("lines"), size("cols"));
  if (!writer) return writer.error();
  output_writer = std::move(*writer);
  if (!this_run.recording.empty()) {
    auto created = Recording::create(this_run.recording, user_info, command_info, arguments);
    if (!created) return created.error();
    recording = std::move(*created);
  }
  if (auto started = this_run.stdout_relay.start(has_terminal); !started) return started;
  return this_run.stderr_relay.start(has_terminal);
}

int open_io(unsigned /*version*/, void* /*conversation*/, Printf /*print*/, List /*settings*/,
            List user_info, List command_info, int /*count*/, List arguments, List /*environment*/,
            List /*options*/, const char** error) noexcept try {
  if (this_run.output_file.empty()) return 0;  // sudo then runs as if without this plugin
  const auto started = start_copying(user_info, command_info, arguments);
  if (started) return 1;
  this_run.tell("the command was not run, because its output cannot be recorded: " +
                started.error().message);
  if (output_writer) output_writer->finish(OutputState::kCannotRecord);
  *error = "rbacd cannot record the command";
  return -1;
} catch (...) {
  return -1;
}

// sudo then ends its own child, and the daemon all the rest.
int reject_output(OutputState state, const std::string& cause) {
  has_lost_output = true;
  output_writer->finish(state);
  this_run.tell("\nending the command, because its output cannot be recorded: " + cause);
  return 0;
}

template <Recording::Stream kStream>
int copy_output(const char* data, unsigned size, const char** /*error*/) noexcept try {
  if (has_lost_output) return 0;
  const std::string_view bytes(data, size);
  if (recording && recording->bytes() + size > kLargestRecording)
    return reject_output(OutputState::kTooLarge, "it has reached the size limit");
  auto copied = recording ? recording->write(kStream, bytes) : Result<>();
  if (copied && this_run.observed)
    copied = output_writer->write(bytes, kStream != Recording::Stream::kTerminal);
  if (!copied) return reject_output(OutputState::kCannotRecord, copied.error().message);
  if (kStream == Recording::Stream::kStdout) this_run.stdout_relay.pass_on(bytes);
  if (kStream == Recording::Stream::kStderr) this_run.stderr_relay.pass_on(bytes);
  return 1;
} catch (...) {
  output_writer->finish(OutputState::kCannotRecord);
  return 0;
}

int resize_output(unsigned rows, unsigned columns, const char** /*error*/) noexcept try {
  auto resized = output_writer->resize(rows, columns);
  if (resized && recording) resized = recording->resize(rows, columns);
  return resized ? 1 : reject_output(OutputState::kCannotRecord, resized.error().message);
} catch (...) {
  return -1;
}

void close_io(int wait_status, int error) noexcept try {
  constexpr int kCannotExecute = 126;  // as a shell would say
  this_run.stderr_relay.restore();
  if (recording) recording->finish();
  if (output_writer) {
    output_writer->finish(OutputState::kFinished,
                          error != 0 ? W_EXITCODE(kCannotExecute, 0) : wait_status);
  }
} catch (...) {
  has_lost_output = true;
}

}  // namespace
}  // namespace rbac::sudo

extern "C" {
[[gnu::visibility("default")]] rbac::sudo::IoPlugin rbac_io{
    .open = rbac::sudo::open_io,
    .close = rbac::sudo::close_io,
    .log_ttyout = rbac::sudo::copy_output<rbac::sudo::Recording::Stream::kTerminal>,
    .log_stdout = rbac::sudo::copy_output<rbac::sudo::Recording::Stream::kStdout>,
    .log_stderr = rbac::sudo::copy_output<rbac::sudo::Recording::Stream::kStderr>,
    .change_winsize = rbac::sudo::resize_output};
}
