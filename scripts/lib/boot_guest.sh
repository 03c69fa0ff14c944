# What the guest of scripts/test-boot does. deploy.sh and undo.sh are the blocks of the manual.
# shellcheck shell=bash
set -euo pipefail
trap 'echo "guest: failed at line $LINENO"; journalctl -n 30 --no-pager -u "tandem*"; poweroff -ff' ERR
cd /root
nic=0000:00:05.0

driver() {
    basename "$(realpath /sys/bus/pci/devices/$nic/driver)"
}

refuses() {
    local cause=$1 output

    shift
    if output=$("$@" 2>&1); then return 1; fi
    echo "$output"
    [[ $output == *"$cause"* ]]
}

carry_calls() {
    until tandemctl status | grep ': ok;'; do sleep 1; done
    echo "guest: $1"
    read -r _
    tandemctl status
    tandemctl ping 198.18.0.2
    tandemctl stats --json | grep -E "\"calls_answered\": $2,"
}

if [[ ! -e deployed ]]; then
    udevadm settle
    office=$(basename /sys/bus/pci/devices/0000:00:06.0/virtio*/net/*)
    ip link add link "$office" name office type vlan id 7
    ip link set "$office" up
    ip link set office up
    ip route add default dev office

    bash -ex deploy.sh
    refuses "default route" tandem-bind-nic "$office"
    refuses "in use" tandem-bind-nic --undo
    [[ $(driver) == vfio-pci ]]
    [[ $(stat -c %U "/proc/$(systemctl show -P MainPID tandem)") == tandem ]]
    systemctl reload tandem
    tandemctl status | grep 'configuration 2'
    systemd-analyze security tandem | tail -n 1
    carry_calls deployed 200
    [[ $(systemctl show -P NRestarts tandem) == 0 ]]
    touch deployed
else
    carry_calls "booted again" 200
    bash -ex undo.sh
    [[ $(driver) == e1000e && $(</proc/sys/vm/nr_hugepages) == 0 ]]
fi
echo "guest: passed"
poweroff
