package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aqmctl/control/units"
	"aqmctl/internal/settings"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
)

// sqmSetUps are sections of /etc/config/sqm, with the qdisc that sqm-scripts makes
// of each. Options are name=value, by semicolons.
var sqmSetUps = []struct {
	name, options, qdisc string
	tun                  bool
}{
	{"stock", "script=piece_of_cake.qos;linklayer=none", "cake besteffort nat", false},
	{"tiers", "script=layer_cake.qos;squash_ingress=0;overhead=44", "cake diffserv3 nat", false},
	{"cable", "script=piece_of_cake.qos;linklayer=ethernet;overhead=18;tcMPU=64", "cake overhead 18 mpu 64 besteffort nat", false},
	{"fibre", "script=layer_cake.qos;linklayer=ethernet;overhead=42;tcMPU=84", "cake overhead 42 mpu 84 diffserv3 nat", false},
	{"adsl", "script=piece_of_cake.qos;linklayer=atm;overhead=44;tcMPU=96", "cake atm overhead 44 mpu 96 besteffort nat", false},
	{"pppoa", "script=piece_of_cake.qos;linklayer=atm;overhead=10", "cake atm overhead 10 mpu 0 besteffort nat", true},
	{"vdsl", "script=piece_of_cake.qos;eqdisc_opts=pppoe-ptm ether-vlan;iqdisc_opts=pppoe-ptm ether-vlan", "cake besteffort nat pppoe-ptm ether-vlan", true},
	{"raw", "script=piece_of_cake.qos;eqdisc_opts=raw overhead 8;iqdisc_opts=raw overhead 8 ingress", "cake besteffort nat raw overhead 8", false},
	{"stab", "script=piece_of_cake.qos;linklayer=ethernet;overhead=20;linklayer_adaptation_mechanism=tc_stab",
		"stab mtu 2047 tsize 512 mpu 0 overhead 20 linklayer ethernet cake besteffort nat", false},
	{"stab-atm", "script=layer_cake.qos;linklayer=atm;overhead=26;linklayer_adaptation_mechanism=tc_stab",
		"stab mtu 2047 tsize 512 mpu 0 overhead 26 linklayer atm cake diffserv3 nat", false},
}

func TestAnImportedConfigHasCakesRateOnTheWire(t *testing.T) {
	testkit.NeedVM(t, "needs cake")
	const up, down = 2 * units.Mbit, 3 * units.Mbit
	for device, tun := range map[string]bool{"veth": false, "tun": true} {
		t.Run(device, func(t *testing.T) {
			l := measuredLab(t, testbed.Config{})
			out := l.wire(tun)
			in := l.datagramPipe(l.Receiver, l.Router, routerOnWire)
			costs := func() []float64 {
				return []float64{out.cost(up, 60, 40), out.cost(up, 16, 1500), in.cost(down, 60, 40), in.cost(down, 16, 1500)}
			}
			ours := map[string][]float64{}
			for _, s := range sqmSetUps {
				if s.tun == tun {
					l.run("aqmctl attach wire %s %s", l.imported(fmt.Sprintf("upload=%d;download=%d;%s", up/units.Kbit, down/units.Kbit, s.options)), plainFIFO)
					ours[s.name] = costs()
				}
			}
			l.script(l.Router, "aqmctl detach wire", "ip link add ifb4wire up type ifb", "tc qdisc add dev wire ingress",
				"tc filter add dev wire parent ffff: protocol all u32 match u32 0 0 action mirred egress redirect dev ifb4wire")
			for i, s := range sqmSetUps {
				if s.tun != tun {
					continue
				}
				// A new handle makes a new cake. The long round trip keeps it from dropping any of a burst.
				const cake = "tc qdisc replace dev %s root handle %d: %s bandwidth %v interplanetary"
				l.run(cake, "wire", i+1, s.qdisc, up)
				l.run(cake, "ifb4wire", i+1, s.qdisc, down)
				cakes := costs()
				t.Logf("%s: a small and a full packet, up and down, cost %.1f bytes, and under cake %.1f", s.name, ours[s.name], cakes)
				for j, what := range []string{"small uploads", "full uploads", "small downloads", "full downloads"} {
					testkit.Within(l.m, s.name+": the rate of "+what+", as a part of cake's", cakes[j]/ours[s.name][j], 0.99, 1.01)
				}
			}
		})
	}
}

// imported returns, as arguments of attach, what import makes of a section for "wire".
func (l *lab) imported(options string) string {
	l.t.Helper()
	text := "config queue\n\toption enabled '1'\n\toption interface 'wire'\n\toption qdisc 'cake'\n"
	for option := range strings.SplitSeq(options, ";") {
		name, value, _ := strings.Cut(option, "=")
		text += fmt.Sprintf("\toption %s '%s'\n", name, value)
	}
	from, path := filepath.Join(l.t.TempDir(), "sqm"), filepath.Join(l.t.TempDir(), "aqmctl.toml")
	l.must(os.WriteFile(from, []byte(text), 0o600))
	l.must(os.WriteFile(path, []byte(l.run("aqmctl import %s", from)), 0o600))
	file, err := settings.LoadConfig(path)
	l.must(err)
	var pairs []string
	for key, value := range file.Interfaces[0].Given {
		pairs = append(pairs, "--set "+key+"="+value)
	}
	return strings.Join(pairs, " ")
}
