#!/usr/bin/env bash
# Installs Banyan outside the checkout in each way that users do, and runs a lab on each install.
# The clone and the git installs take the last commit, not the work tree.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export npm_config_audit=false npm_config_fund=false npm_config_loglevel=error
export XDG_STATE_HOME=$scratch/state
# Slow enough for a busy machine, and quick enough for the demo's killed switch.
export BANYAN_BFD_INTERVAL=100ms

fail() {
  echo "check-package: $1" >&2
  exit 1
}

# Makes a project that depends on Banyan, and enters it. Further arguments go to npm.
install_into() {
  local name=$1 source=$2
  echo "check-package: $name"
  mkdir "$scratch/$name"
  cd "$scratch/$name"
  cat >package.json <<JSON
{
  "type": "module",
  "allowScripts": { "$source": true, "pcap": true, "protobufjs": false }
}
JSON
  # Strictly, so that an install script that docs/install.md does not name fails the check.
  npm install --strict-allow-scripts "${@:2}"
}

banyan() { node_modules/.bin/banyan "$@"; }

# With an app, since Node's ways to load one differ between its versions.
check_lab() {
  echo 'import "banyan-sdn/packet"; export default (): void => {};' >"$scratch/app.ts"
  banyan lab ring:4 --test multicast --app fabric --app "$scratch/app.ts" >lab.log 2>&1 ||
    fail "the lab failed: $(cat lab.log)"
}

# Installs as docs/install.md says, and follows the docs there as an ordinary user.
check_docs() {
  echo "check-package: the samples in the docs"
  chmod 755 "$scratch"
  npm install --global --prefix "$scratch/global" --allow-scripts=pcap,"$tarball" "$tarball"
  cd "$checkout"
  BANYAN_PREFIX=$scratch/global npx vitest run test/docs
}

has_pcap() { node -e 'require("pcap")' 2>/dev/null; }

check_with_pcap() {
  install_into "$@"
  has_pcap || fail "pcap was not built, although its headers are there"
  check_lab
}

check_without_pcap() {
  # The compiler finds this header first, and fails as it does when there is none.
  mkdir -p "$scratch/no-pcap/pcap"
  echo '#error libpcap is not installed' >"$scratch/no-pcap/pcap/pcap.h"
  CPATH=$scratch/no-pcap install_into "$@"
  if has_pcap; then fail "pcap was built without its headers"; fi
  check_lab
}

check_contents() {
  [ -f "$(banyan mininet)" ] || fail "Mininet's custom file is missing"
  banyan lab campus --test pingall >lab.log 2>&1 || fail "the bundled topology: $(cat lab.log)"
  cp "$checkout/test/package/consumer.ts" .
  "$checkout/node_modules/.bin/tsc" --strict --module nodenext --target es2023 \
    --typeRoots "$checkout/node_modules/@types" --types node consumer.ts
  node consumer.js
}

# With its scripts blocked, an install has to say how to build the addon, and that has to work.
check_blocked_scripts() {
  install_into "$@" --ignore-scripts
  local cure
  cure=$(banyan lab ring:4 --test pingall 2>&1 | grep -om1 'node [^"]*build-native[^"]*' || true)
  [ -n "$cure" ] || fail "nothing says how to build the addon"
  $cure
  check_lab
}

# From here on, node and npm are the newest major versions that Banyan is known to work with.
use_newest_node() {
  local package=node-linux-$(node -p process.arch)
  npm install --prefix "$scratch/newest" "$package@26" npm@12
  local prefix=$scratch/newest/node_modules/$package
  export PATH=$prefix/bin:$scratch/newest/node_modules/.bin:$PATH
  unset npm_config_nodedir
  export npm_package_config_node_gyp_nodedir=$prefix
  echo "check-package: Node $(node --version) and npm $(npm --version)"
}

check_demo() {
  echo "check-package: npm start in a fresh clone"
  git clone --quiet "$checkout" "$scratch/clone"
  cd "$scratch/clone"
  npm start >demo.log 2>&1 || fail "the demo failed: $(cat demo.log)"
  has_pcap || fail "pcap was not built: $(cat demo.log)"
}

tarball=file:$scratch/$(cd "$checkout" && npm pack --silent --pack-destination "$scratch")
repository=git+file://$checkout

check_with_pcap tarball "$tarball"
check_contents
check_docs
check_without_pcap tarball-without-libpcap "$tarball"
check_blocked_scripts tarball-with-scripts-blocked "$tarball"
check_with_pcap git "$repository"
use_newest_node
check_demo
check_without_pcap git-without-libpcap "$repository" --allow-git=root
echo "check-package: every install works"
