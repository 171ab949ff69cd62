# Installs the programs that the tests start, where they are missing. It is sourced, because it may add to PATH.

has() { command -v "$1" >/dev/null; }
has_browser() { [ -n "${CHROMIUM:-}" ] || has chromium; }
has_server() { has redis-server || has valkey-server; }

apt_get() {
  local command=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120 "$@")
  if [ "$(id -u)" = 0 ]; then "${command[@]}"; elif [ -t 0 ]; then sudo "${command[@]}"; else sudo -n "${command[@]}"; fi
}

source .ci/conda.sh

missing=()
has_browser || missing+=(chromium fonts-dejavu-core)
has_server || missing+=(redis-server)
for program in git openssl clang; do has $program || missing+=("$program"); done
has "${CC:-cc}" || missing+=(gcc libc6-dev)
if [ ${#missing[@]} -gt 0 ] && has apt-get; then
  echo "Installing ${missing[*]}"
  apt_get update || echo "apt-get update failed; trying with the lists at hand." >&2
  # One at a time, so that a package which this release lacks does not keep out the others.
  for package in "${missing[@]}"; do
    apt_get install --yes --no-install-recommends "$package" >/dev/null || echo "Could not install $package." >&2
  done
fi
has_server || PATH="$PATH:$(conda_env redis-server)/bin"

has_browser || { echo "The tests need Chromium. Put chromium on PATH, or its path in CHROMIUM." >&2; exit 1; }
has_server || { echo "The tests need redis-server or valkey-server on PATH." >&2; exit 1; }
for program in git openssl clang; do has $program || { echo "The checks need $program on PATH." >&2; exit 1; }; done
has "${CC:-cc}" || { echo "The tests need a C compiler: cc on PATH, or its name in CC." >&2; exit 1; }
