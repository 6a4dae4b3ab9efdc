# shellcheck shell=bash
# A throwaway host's cgroup: a child of the caller's own, which is gone when the host is.

# Nothing if this machine has no cgroup v2.
own_cgroup() {
  local mount
  mount=$(findmnt --types cgroup2 --noheadings --first-only --output TARGET) || return 0
  echo "$mount$(sed -n 's/^0:://p' /proc/self/cgroup)"
}

remove_cgroup() {
  local tries
  for ((tries = 0; tries < 100; tries++)); do
    find "$1" -depth -type d -delete 2>/dev/null && return
    sleep 0.05
  done
  say "Could not remove the cgroup $1"
}

# Prints its folder; nothing if none can be made. A host whose script was killed has left its own.
make_host_cgroup() {
  local parent left
  parent=$(own_cgroup)
  [[ $parent ]] || return 0
  for left in "$parent"/rbacd-host-*; do
    [[ ! -d $left || -d /proc/${left##*-} ]] || remove_cgroup "$left"
  done
  if mkdir "$parent/rbacd-host-$$" 2>/dev/null; then echo "$parent/rbacd-host-$$"; fi
}
