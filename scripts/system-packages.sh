#!/bin/sh
# Installs the system package behind each named program that is missing, saying so first.
set -eu

manager=
for candidate in apt-get dnf pacman brew; do
    if command -v $candidate > /dev/null; then manager=$candidate; break; fi
done

packages=
for program in "$@"; do
    command -v "$program" > /dev/null && continue
    case $manager:$program in
        brew:iverilog) package=icarus-verilog ;;
        *:iverilog) package=iverilog ;;
        apt-get:g++) package=g++ ;;
        dnf:g++) package=gcc-c++ ;;
        *:g++) package=gcc ;;
        apt-get:python-venv) package=python3-venv ;;
        apt-get:libpython*) package=$program ;;
        dnf:libpython*) package=python3-libs ;;
        apt-get:icebox_vlog) package=fpga-icestorm ;;
        dnf:icebox_vlog) package=icestorm ;;
        *) echo "$program is missing; install it by hand if a later step asks for it."; continue ;;
    esac
    packages="$packages $package"
done
[ -n "$packages" ] || exit 0

sudo=
[ "$(id -u)" = 0 ] || [ "$manager" = brew ] || sudo=sudo
case $manager in
    apt-get) install="apt-get install -y -qq --no-install-recommends" ;;
    dnf) install="dnf install -y" ;;
    pacman) install="pacman -S --needed --noconfirm" ;;
    brew) install="brew install" ;;
    *) echo "No known package manager. Please install:$packages" >&2; exit 2 ;;
esac
echo "Installing with the system's package manager: $sudo $install$packages"
[ "$manager" != apt-get ] || $sudo apt-get update -qq
$sudo $install $packages
