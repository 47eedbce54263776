package homes

import (
	"testing"

	"aqmctl/testenv/result"
)

func TestEachHostFindsTheRunsOfItsOwnGuests(t *testing.T) {
	usual := map[string]string{"amd64": "6.12.48+deb13-amd64", "arm64": "6.1.0-40-arm64", "arm": "6.1.0-40-armmp", "mipsle": "6.1.0-40-4kc-malta"}
	for host := range usual {
		for arch, kernel := range usual {
			run := result.System{Arch: arch, Kernel: kernel, VirtualTime: true}
			if got := (Guests{}).madeOn(host, run); got != (arch == host) {
				t.Errorf("on %s, a run of %s: got %v", host, kernel, got)
			}
		}
		newer := result.System{Arch: host, Kernel: "6.19.6+deb13-" + host, VirtualTime: true}
		if (Guests{}).madeOn(host, newer) || !(Guests{Kernel: "6.19"}).madeOn(host, newer) {
			t.Errorf("on %s, a run of 6.19 must count when that is asked for, and only then", host)
		}
	}
}
