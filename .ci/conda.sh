# Sourced by the scripts that need programs from conda-forge.

# Prints the folder of an environment with these packages, which it makes if it is missing.
conda_env() {
  local folder
  folder="$PWD/.ci/.programs/$(echo "$*" | cksum | cut -d' ' -f1)"
  command -v micromamba >/dev/null || { echo "This check needs micromamba on PATH, to install $*." >&2; return 1; }
  if [ ! -e "$folder/complete" ]; then
    micromamba create --yes --quiet --prefix "$folder" --override-channels --channel conda-forge "$@" >&2 || return 1
    touch "$folder/complete"
  fi
  echo "$folder"
}
