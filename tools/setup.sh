# shellcheck shell=bash
# Shared by the scripts in this folder: installs what is missing, and builds.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build_packages=(g++ meson ninja-build pkg-config libhwloc-dev libnuma-dev libfmt-dev libcli11-dev nlohmann-json3-dev
  libtbb-dev libmetis-dev libzstd-dev libmpich-dev mpich)

# need_packages PACKAGE...: those, and all that a build needs.
need_packages() {
  # Elsewhere than on Debian and its kin, Meson names whatever is missing.
  command -v dpkg-query >/dev/null || return 0
  local package missing=() as_root=()
  for package in "${build_packages[@]}" "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  ((EUID == 0)) || as_root=(sudo)
  echo "Installing ${missing[*]}" >&2
  "${as_root[@]}" apt-get update -qq >&2 || true
  if ! "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null; then
    echo "error: can't install packages. As root, run: apt-get install ${missing[*]}" >&2
    exit 1
  fi
}

# configure FOLDER [OPTION...]
configure() {
  local folder=$1 log
  shift
  if [[ -f $folder/build.ninja ]]; then
    (($# == 0)) || meson configure "$folder" "$@" >/dev/null
  elif ! log=$(meson setup "$folder" "$root" "$@" 2>&1); then
    echo "$log" >&2
    exit 1
  fi
}

# build FOLDER [TARGET...]: silent if there is nothing to do.
build() {
  local folder=$1
  shift
  [[ $(ninja -C "$folder" -n "$@") == *"no work to do"* ]] || ninja -C "$folder" "$@" >&2
}
