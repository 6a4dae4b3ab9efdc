# shellcheck shell=bash disable=SC2034 # the scripts that source this file use the lists
# Every Debian package that the project needs, and how the missing ones are installed.

BUILD_PACKAGES=(
  g++ cmake ninja-build pkg-config ccache
  libpam0g-dev libsystemd-dev libseccomp-dev libcurl4-openssl-dev
  libtomlplusplus-dev nlohmann-json3-dev libcli11-dev libfmt-dev libvterm-dev
)
TEST_PACKAGES=(
  libgtest-dev python3-pytest coinor-cbc graphviz spin
  python3-jsonschema python3-pexpect python3-pyte man-db zsh bash-completion
  golang-go golang-github-varlink-go-dev
)
# A browser, a PDF reader and a spreadsheet, for the tests of `rbacctl report`.
TEST_PACKAGES+=(chromium fonts-dejavu-core poppler-utils gnumeric)
FUZZ_PACKAGES=(clang libclang-rt-dev)
BENCH_PACKAGES=(golang-go golang-github-casbin-casbin-dev)
LINT_PACKAGES=(
  git clang-format clang-tidy shellcheck pyflakes3 mypy
)
DEB_PACKAGES=(build-essential debhelper)

# The shared libraries whose names change with the release.
LIBRARY_PACKAGES=(libcurl4 libfmt9 libtomlplusplus3)
[[ $DEBIAN != 13 ]] || LIBRARY_PACKAGES=(libcurl4t64 libfmt10 libtomlplusplus3t64)

# What the real machine needs to make a throwaway host.
HOST_TOOL_PACKAGES=(mmdebstrap debian-archive-keyring mount iproute2 cmake)

# What a throwaway host holds. These are never installed on the real machine.
HOST_PACKAGES=(
  openssh-server openssh-client sudo opendoas login passwd util-linux
  polkitd pkexec dbus systemd cron pamtester
  tmux procps iproute2 tzdata jq nano valgrind coinor-cbc etcd-server openssl
  slapd ldap-utils sssd-ldap libnss-sss nftables socat less
  python3 python3-pytest python3-pexpect
  "${LIBRARY_PACKAGES[@]}" libstdc++6 libpam0g libsystemd0 libseccomp2 libasan8 libubsan1
  libvterm0 python3-pyte tini ansible-core mosh
  samba samba-ad-provision samba-dsdb-modules samba-vfs-modules sssd-ad libsasl2-modules-gssapi-mit
)
[[ $DEBIAN != 12 ]] || HOST_PACKAGES+=(prometheus)
[[ $DEBIAN != 13 ]] || HOST_PACKAGES+=(sudo-rs samba-ad-dc promtool)

# What the boot test's machine holds. QEMU is run from here too, as installing it adds a group.
BOOT_PACKAGES=(
  linux-image-cloud-amd64 zstd systemd-sysv udev dbus libpam-systemd polkitd apt
  openssh-server openssh-client sudo login passwd libpam-google-authenticator
  procps iproute2 tzdata jq socat python3-pytest python3-pexpect python3-pyte
  "${LIBRARY_PACKAGES[@]}" libvterm0 coinor-cbc qemu-system-x86
)

installed_version() {
  dpkg-query --show --showformat='${db:Status-Status} ${Version}\n' "$1" 2>/dev/null |
    sed -n '/^installed /{s///p;q}' || true
}

# GTK needs a session bus. apt would choose dbus-user-session, which brings systemd and a PAM module.
[[ $(installed_version dbus-user-session) ]] || TEST_PACKAGES+=(dbus-x11)

# A -dev package demands its library's exact version. Asking for the version that is already
# installed keeps apt from upgrading the library, and PAM or systemd along with it.
pinned_to_library() {
  local package=$1 library version
  if [[ $package == *-dev ]]; then
    for library in $(apt-cache show --no-all-versions "$package" |
      sed -n 's/^Depends://p' | grep -oP '[^ ,]+(?= \(= )'); do
      version=$(installed_version "$library")
      if [[ $version && $(apt-cache madison "$package") == *" $version "* ]]; then
        package+="=$version"
        break
      fi
    done
  fi
  echo "$package"
}

# install_packages PACKAGE...: installs those that are missing, leaving PAM files and users alone.
install_packages() {
  local package missing=() wanted=() plan touched
  for package; do
    [[ $(installed_version "$package") ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0

  require_known_release
  say "Installing ${missing[*]}"
  as_root apt-get update -qq || say "Some package lists could not be fetched; going on without them"
  for package in "${missing[@]}"; do
    wanted+=("$(pinned_to_library "$package")")
  done
  local install=(apt-get install --yes --no-install-recommends --no-remove
    -o APT::Get::Upgrade-By-Source-Package=false -o DPkg::Lock::Timeout=300 "${wanted[@]}")

  plan=$("${install[@]}" --simulate)
  touched=$(awk '$1 == "Inst" && $2 ~ /^(libpam-.*|systemd|login|passwd|sudo|openssh-server)$/ {
    printf " %s", $2 }' <<<"$plan")
  [[ -z $touched ]] || die "these packages would bring in new versions of$touched, which may \
rewrite this machine's PAM files. If you accept that, run this first: apt-get install$touched"

  as_root env DEBIAN_FRONTEND=noninteractive "${install[@]}" -qq -o Dpkg::Use-Pty=0 </dev/null >&2
}
