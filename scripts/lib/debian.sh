# Installing Debian into a folder. The script that sources this has a function `fail`.
# shellcheck shell=bash

# bootstrap FOLDER [MIRROR]. The mirror defaults to the one that apt uses.
bootstrap() {
    local suite=bookworm mirror=${2-}

    # shellcheck disable=SC2016  # apt expands the field
    [[ -n $mirror ]] || mirror=$(apt-get indextargets --format '$(REPO_URI)' "Origin: Debian" \
        "Codename: $suite" | sed -n 1p)
    [[ -n $mirror ]] || fail "apt knows no mirror of $suite; run \"apt-get update\", or name one"
    timeout --foreground 3600 unshare --mount \
        debootstrap --variant=minbase $suite "$1" "$mirror" >/dev/null ||
        fail "debootstrap failed; see $1/debootstrap/debootstrap.log"
    cp /etc/hosts "$1/etc/"
}
