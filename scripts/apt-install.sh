#!/bin/sh
# Installs the named Debian packages, as many as can be had, and starts none of their services.
# Run it as root.
set -u
export DEBIAN_FRONTEND=noninteractive

policy=/usr/sbin/policy-rc.d
if [ ! -e "$policy" ]; then
  trap 'rm -f "$policy"' EXIT
  trap 'exit 1' HUP INT TERM
  printf '#!/bin/sh\nexit 101\n' >"$policy"
  chmod +x "$policy"
fi

apt_get() {
  apt-get -qq -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0 "$@" >/dev/null
}

apt_get update
if ! apt_get install --no-install-recommends --no-remove "$@"; then
  # One package that this release lacks must not keep the others out.
  for package; do apt_get install --no-install-recommends --no-remove "$package"; done
fi

# The tests start their own daemons, so these need not start at boot either.
for package; do
  case $package in
    etcd-server) service=etcd ;;
    openvswitch-switch | openvswitch-testcontroller) service=$package ;;
    *) continue ;;
  esac
  systemctl disable "$service" >/dev/null 2>&1 || true
done
