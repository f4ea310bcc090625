# Sourced by the other scripts: checks for Java, and makes the virtual environment in .venv.
# shellcheck shell=bash
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

have() { command -v "$1" >/dev/null 2>&1; }

java_version() {
  { "${JAVA_HOME:+$JAVA_HOME/bin/}java" -version 2>&1 || true; } | sed -n 's/.* version "\([0-9]*\).*/\1/p' | head -n 1
}

has_java() { local version; version=$(java_version); [ "${version:-0}" -ge 17 ]; }

# Run a package manager's command if that takes no password. Otherwise print it and stop.
install_package() {
  local what=$1 command=$2
  if [ "$(id -u)" -eq 0 ] || [[ $command == brew* ]]; then
    sh -c "$command"
  elif have sudo && sudo -n true 2>/dev/null; then
    sudo sh -c "$command"
  else
    printf '%s is missing. Install it with this command, then try again:\n  sudo sh -c "%s"\n' "$what" "$command" >&2
    exit 1
  fi
}

use_homebrew_java() {
  if have brew && [ -d "$(brew --prefix)/opt/openjdk@17" ]; then export JAVA_HOME="$(brew --prefix)/opt/openjdk@17"; fi
}

ensure_java() {
  has_java || use_homebrew_java
  if has_java; then return; fi
  local command
  if have apt-get; then
    command="apt-get update && (apt-get install -y openjdk-17-jre-headless || apt-get install -y openjdk-21-jre-headless)"
  elif have dnf; then command="dnf install -y java-17-openjdk-headless || dnf install -y java-21-openjdk-headless"
  elif have zypper; then command="zypper --non-interactive install java-17-openjdk-headless"
  elif have pacman; then command="pacman -S --noconfirm jre17-openjdk-headless"
  elif have apk; then command="apk add openjdk17-jre-headless"
  elif have brew; then command="brew install openjdk@17"
  else
    echo "Java 17 or later is missing, and no known package manager is here. Install it and set JAVA_HOME." >&2
    exit 1
  fi
  install_package "Java 17 or later" "$command"
  use_homebrew_java
  has_java || { echo "Java is installed, but JAVA_HOME or the PATH leads to an older one or none. Point JAVA_HOME at it." >&2; exit 1; }
}

find_python() {
  local python
  for python in ${PYTHON:-python3 python3.13 python3.12 python3.11}; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then echo "$python"; return; fi
  done
  echo "Python 3.11 or later is missing. Install it, or name it in PYTHON." >&2
  return 1
}

# ensure_environment FOLDER PIP_ARGUMENT...: does nothing if these were installed since setup.py last changed.
ensure_environment() {
  local folder=$1 python stamp
  shift
  stamp="$folder/.installed-$(echo "$PWD $*" | cat - setup.py | cksum | cut -d ' ' -f 1)"
  if [ -f "$stamp" ]; then return; fi
  python=$(find_python)
  if ! "$python" -c 'import ensurepip' 2>/dev/null && have apt-get; then
    install_package "Python's venv module" "apt-get update && apt-get install -y python3-venv"
  fi
  echo "Installing into $folder. The first time takes a few minutes, as Spark is large." >&2
  [ -x "$folder/bin/pip" ] || "$python" -m venv "$folder"
  "$folder/bin/pip" install --quiet --disable-pip-version-check "$@"
  touch "$stamp"
}

# The oldest versions that sparksynth supports.
ensure_oldest() {
  ensure_environment .venv-oldest -e . pytest hypothesis mpmath "pyspark==3.5.*" "pandas==1.5.3" "numpy==1.23.5" \
    "pyarrow==14.*" "scipy==1.10.*" "matplotlib==3.7.*" "scikit-learn==1.3.*"
}
