# shellcheck shell=bash
# The Debian root that throwaway hosts start from. Built once, as root, and never written again.

HOST_CACHE=/var/cache/rbacd-dev

host_image_path() {
  local key
  key=$(printf '%s\n' "${HOST_PACKAGES[@]}" | LC_ALL=C sort -u | sha256sum)
  echo "$HOST_CACHE/root-${key:0:16}"
}

# This machine's sources of Debian 12 itself, without other vendors' repositories.
debian_sources() {
  # shellcheck disable=SC2016 # apt expands these
  apt-get indextargets --format 'deb $(REPO_URI) $(CODENAME) $(COMPONENT)' \
    'Origin: Debian' 'Identifier: Packages' 'Component: main' |
    awk '$3 ~ /^bookworm(-updates|-security)?$/' | sort -u
}

# How this machine's apt reaches them: proxies, certificates, date checks, logins.
apt_settings() {
  apt-config dump | grep -iE '^Acquire::(https?::|Check-|Retries|Force)' || true
  echo 'Dir::Etc::netrc "/etc/apt/auth.conf";'
  echo 'Dir::Etc::netrcparts "/etc/apt/auth.conf.d";'
}

build_host_image() {
  local image=$1 work=$HOST_CACHE/unfinished
  say "Building the throwaway host's Debian root in $HOST_CACHE (once; a few minutes)"
  rm -rf --one-file-system "$work"
  mkdir "$work"
  [[ $(debian_sources) ]] || apt-get update -qq
  debian_sources >"$work/sources.list"
  [[ -s $work/sources.list ]] || die "this machine's apt has no source of Debian 12 (bookworm)"
  apt_settings >"$work/apt.conf"

  # A mount namespace of its own, so that an interrupted build leaves nothing mounted.
  unshare --mount mmdebstrap --mode=root --variant=essential --include="${HOST_PACKAGES[*]}" \
    --aptopt="$work/apt.conf" --dpkgopt=force-unsafe-io \
    --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/man/*' \
    --dpkgopt='path-exclude=/usr/share/locale/*' \
    bookworm "$work/root" "$work/sources.list" </dev/null >"$work/log" 2>&1 || {
    tail -n 20 "$work/log" >&2
    die "mmdebstrap failed; its whole log is $work/log"
  }
  # The settings can hold a proxy's password, and a host has no network to use them on.
  rm -rf "$work/root/etc/apt" "$work/root/etc/resolv.conf"
  mv "$work/root" "$image"
  rm -rf "$work"
}

ensure_host_image() {
  local image=$1 lock
  [[ -d $image ]] && return
  # Closed to other users: it holds setuid programs that get no security updates.
  install -d -m 0700 "$HOST_CACHE" "$HOST_CACHE/mount"
  exec {lock}>"$HOST_CACHE/lock"
  flock "$lock"
  [[ -d $image ]] || build_host_image "$image"
  exec {lock}>&-
}
