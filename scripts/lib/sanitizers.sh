# shellcheck shell=bash
# A test may expect a command to fail, or never see it, so sanitizers write their reports to files.

is_sanitized() { grep -qiE '^RBACD_SANITIZE:BOOL=(1|on|true|y|yes)$' "$1/CMakeCache.txt"; }

# no_reports_in FOLDER: fails if there are any, and shows them.
no_reports_in() {
  local reports=("$1"/*)
  [[ -e ${reports[0]} ]] || return 0
  echo "== The sanitizers made ${#reports[@]} reports:" >&2
  tail --verbose --lines=+1 "${reports[@]:0:10}" >&2
  return 1
}

# failing_on_reports COMMAND...: for programs that inherit our environment.
failing_on_reports() {
  local folder options status=0
  folder=$(mktemp -d)
  options=log_path=$folder/report:log_exe_name=1
  ASAN_OPTIONS=${ASAN_OPTIONS-}:$options UBSAN_OPTIONS=${UBSAN_OPTIONS-}:$options "$@" || status=$?
  no_reports_in "$folder" || status=1
  rm -r "$folder"
  return "$status"
}
