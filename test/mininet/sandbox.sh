#!/bin/sh
# Runs a command where Mininet can do no harm: at any error it kills processes by name, empties
# /tmp and deletes Open vSwitch's bridges, and at every start it changes kernel settings.
# Start it in the project's folder, in new PID, mount and network namespaces.
set -eu
[ $$ -eq 1 ] || { echo "sandbox.sh must be the first process of a PID namespace" >&2; exit 1; }

project=$(pwd -P)
mount -t tmpfs tmpfs /tmp
mount -t tmpfs tmpfs /run
mkdir -p "$project" /run/openvswitch
# The project may lie under /tmp.
mount --no-canonicalize --rbind . "$project"
for settings in /proc/sys/fs /proc/sys/kernel; do mount --bind -o ro $settings $settings; done
ip link set lo up

export HOME=/tmp TMPDIR=/tmp
cd "$project"
"$@"
