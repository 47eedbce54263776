package testkit

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// The kernel's table of a device's qdiscs has 16 buckets, so some of 40 leaves share one.
func TestSnapshotShowsTheSetUpAndNotItsHistory(t *testing.T) {
	n := NewNamespace(t)
	n.IP("link add eth0 type veth peer name eth1")
	var leaves []string
	for id := 10; id < 50; id++ {
		leaves = append(leaves, fmt.Sprintf(`class add dev eth0 parent 1: classid 1:%[1]d htb rate 1mbit
qdisc add dev eth0 parent 1:%[1]d handle %[1]d: htb default %[1]d
filter add dev eth0 parent %[1]d: pref 1 protocol ip u32 match ip dport %[1]d 0xffff flowid %[1]d:1`, id))
	}
	build := func(script string) string {
		n.Batch("tc", "qdisc add dev eth0 root handle 1: htb\n"+script)
		defer n.TC("qdisc delete dev eth0 root")
		return n.Snapshot()
	}
	script := strings.Join(leaves, "\n")
	before := build(script)
	slices.Reverse(leaves)
	if now := build(strings.Join(leaves, "\n")); now != before {
		t.Errorf("built in reverse, it shows\n%s\nand not\n%s", now, before)
	}
	for _, swap := range [][]string{
		{"default 20", "default 21", "default 21", "default 20"},
		{"dport 20", "dport 21", "dport 21", "dport 20"},
		{"1:20 htb rate 1mbit", "1:20 htb rate 2mbit"},
	} {
		if build(strings.NewReplacer(swap...).Replace(script)) == before {
			t.Errorf("%q in place of %q does not show", swap[1], swap[0])
		}
	}
}
