# shellcheck shell=bash
# Shared by the scripts in this folder: installs what is missing, and builds.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

packages_table() { grep -v '^#' "$root/tools/packages.txt"; }

# The column of that table for this system, by the family that it says it is of.
system_column() {
  local family
  family=$(sed -n 's/^ID\(_LIKE\)\?=//p' "${OS_RELEASE:-/etc/os-release}" 2>/dev/null || true)
  case $family in
    *debian* | *ubuntu*) echo 0 ;;
    *fedora* | *rhel*) echo 1 ;;
    *suse*) echo 2 ;;
    *arch*) echo 3 ;;
    *) echo 4 ;;
  esac
}

# is_there PROBE NAME
is_there() {
  case $1 in
    program) command -v "$2" ;;
    header) read -ra flags <<<"${CPPFLAGS:-}" && "${CXX:-c++}" "${flags[@]}" -E -x c++ - <<<"#include <$2>" ;;
    *) pkg-config --exists "$2" ;;
  esac &>/dev/null
}

# Ends the script if a build lacks anything, and says how to get that here.
list_what_is_missing() {
  local installers=("apt-get install" "dnf install" "zypper install" "pacman -S") column row own=() conda=() is_stuck=
  column=$(system_column)
  while read -ra row; do
    is_there "${row[0]}" "${row[1]}" && continue
    [[ ${row[0]} == wrapped ]] || is_stuck=yes
    own+=("${row[column + 2]}")
    conda+=("${row[6]}")
  done < <(packages_table)
  [[ $is_stuck ]] || return 0
  echo "error: Rubato can't be built, as these are missing: ${own[*]}" >&2
  ((column == 4)) || echo "  As root, run: ${installers[column]} ${own[*]}" >&2
  echo "  Without root, load their modules, or run: conda install -c conda-forge ${conda[*]}" >&2
  exit 1
}

# need_packages DEBIAN_PACKAGE...: those, and all that a build needs. Only on Debian and its kin does it install them.
need_packages() {
  local package missing=() as_root=()
  if (($(system_column) != 0)); then
    list_what_is_missing
    return
  fi
  for package in $(packages_table | awk '{print $3}') mpich "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  ((EUID == 0)) || as_root=(sudo)
  echo "Installing ${missing[*]}" >&2
  if "${as_root[@]}" true 2>/dev/null; then
    "${as_root[@]}" apt-get update -qq >&2 || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null && return
  fi
  list_what_is_missing
  echo "note: going on without these, which can't be installed: ${missing[*]}" >&2
}

need_linters() { need_packages clang-format clang-tidy shellcheck flake8 mypy libbenchmark-dev libtbb-dev libmpich-dev; }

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
