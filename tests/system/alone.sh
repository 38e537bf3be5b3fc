#!/bin/bash
# Runs a command with loopback as its only network and with a process table of its own, so that no server
# can be reached from outside, none reaches out, and all end with it. Without the right to do that, the
# command runs as it is, and the tests skip.
set -eu
for user in "" --map-root-user; do
  if command -v ip >/dev/null && unshare $user --net --pid --fork --mount-proc true 2>/dev/null; then
    RAYSV_ALONE=1 exec unshare $user --net --pid --fork --kill-child --mount-proc \
      bash -c 'ip link set lo up; "$@"; exit $?' alone "$@"
  fi
done
exec "$@"
