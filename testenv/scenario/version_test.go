package scenario

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"aqmctl/control/units"
)

func TestVersion1OpensWhole(t *testing.T) {
	const ms, s = time.Millisecond, time.Second
	want := &Scenario{
		Name: "version1", Description: "a sample of the format",
		Duration: 40 * s, Warmup: 4 * s, Sample: 100 * ms,
		Algos: []string{"auto", "red:gentle=on", "kernel-cake"},
		Link: Link{
			Rate: 10 * units.Mbit, ReverseRate: 2 * units.Mbit, RTT: 30 * ms, MTU: 1400, Offload: true,
			Steps: []Step{{At: 5 * s, Rate: 4 * units.Mbit}}, Repeat: 10 * s,
		},
		Settings:     map[string]string{"rtt": "50ms"},
		AlgoSettings: map[string]map[string]string{"red": {"min": "10p"}},
		Groups: []Group{
			{
				Name: "uploads", Kind: Bulk, Count: 4, Start: s, Stop: 30 * s, Spread: 2 * s, RTT: 80 * ms,
				Reverse: true, Packet: 1280, IPv6: true, DSCP: 8, CC: "reno", ECN: true,
			},
			{
				Name: "video", Kind: Video, Count: 1, Spread: 100 * ms, RTT: 30 * ms, Packet: 1400, CC: "cubic",
				Rate: 300 * units.Kbit, Hurst: 0.7,
			},
			{
				Name: "web", Kind: Web, Count: 1, Spread: 100 * ms, RTT: 30 * ms, Packet: 1400, CC: "cubic",
				Every: 2 * s, Size: [2]units.Size{1000, 9000}, Objects: 20, Connections: 3,
			},
			{Name: "cbr", Kind: CBR, Count: 1, Spread: 100 * ms, RTT: 30 * ms, Packet: 1400, Rate: 2500 * units.Kbit},
		},
	}
	got := load(t, "testdata/version1.toml")
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(units.Depth{}), cmpopts.IgnoreFields(Scenario{}, "Text"), cmpopts.IgnoreUnexported(Scenario{}, Link{}, Group{})); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}
