package settings

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

var (
	ethernet = Device{MTU: 1500, Header: 14, Speed: units.Gbit}
	tun      = Device{MTU: 1500}
)

func pairs(t *testing.T, line string) Given {
	t.Helper()
	g, err := ParsePairs(strings.Fields(line))
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return g
}

func resolved(t *testing.T, line string, dir queue.Direction, dev Device) Effective {
	t.Helper()
	e, managed, err := Resolve(pairs(t, line), dir, dev)
	if err != nil || !managed {
		t.Fatalf("%s: managed %t, %v", line, managed, err)
	}
	return e
}

func TestResolve(t *testing.T) {
	for _, c := range []struct{ given, egress, ingress string }{
		{"rate=20mbit", "algo=auto ecn=on fast-lane=on fair=host calls=on ack-filter=on l4s=on rtt=100ms link=none overhead=none mpu=none", ""},
		{"rate=9mbit ingress.rate=9mbit", "nat=on dscp=besteffort fwmark=none wash=off exempt=none charge-drops=off batch=off split-gso=auto", "charge-drops=on"},
		{"rate=9mbit ingress.rate=9mbit fair=SRC-host ingress.fair=dst-host nat=no dscp=DiffServ4 fwmark=3840 ingress.wash=on exempt=fd00::/8,10.0.0.1/32,10.0.0.1 charge-drops=off batch=on split-gso=false",
			"fair=src-host nat=off dscp=diffserv4 fwmark=0xf00 wash=off exempt=10.0.0.1,fd00::/8 batch=on split-gso=off", "fair=dst-host wash=on charge-drops=off"},
		{"rate=5mbit ingress.rate=5mbit", "limit=100ms", "limit=470ms"},
		{"rate=1mbit ingress.rate=100mbit charge-drops=on", "limit=1s", "limit=100ms"},
		{"rate=5mbit ingress.rate=5mbit charge-drops=on egress.limit=80ms ingress.fair=off", "limit=80ms", "limit=100ms"},
		{"rate=link algo=wdse", "rate=1gbit fast-lane=off fair=off target=5ms", ""},
		{"rate=off Ingress-Rate=90%", "", "rate=900mbit"},
		{"egress.rate=16kbit ingress.rate=400gbit", "rate=16kbit", "rate=400gbit"},
		{"rate=13gbit ingress.rate=100gbit", "rate=13gbit", "rate=100gbit"},
		{"rate=256kbit ingress.rate=768kbit algo=nfl", "target=71ms span=426ms", "target=23.7ms"},
		{"rate=9mbit ingress.rate=9mbit ecn=false ingress.ecn=ON FAST_LANE=no fair=Host", "ecn=off fast-lane=off fair=host", "ecn=on"},
		{"rate=9mbit ingress.rate=9mbit algo=wdse ingress.algo=red window=16 max-p=0.2", "window=16", "max-p=0.2"},
		{"rate=9mbit ingress.rate=9mbit link=DOCSIS egress.mpu=0 ingress.overhead=-4", "link=docsis overhead=18 mpu=0", "overhead=-4 mpu=64"},
	} {
		for dir, wants := range map[queue.Direction]string{queue.Egress: c.egress, queue.Ingress: c.ingress} {
			given := pairs(t, c.given)
			e, managed, err := Resolve(given, dir, ethernet)
			if err != nil || managed != (wants != "") || managed != given.Manages(dir) {
				t.Fatalf("%s, %s: managed %t, %v", c.given, dir, managed, err)
			}
			for key, want := range pairs(t, wants) {
				if got := e.Strings()[key]; got != want {
					t.Errorf("%s, %s: %s=%s, want %s", c.given, dir, key, got, want)
				}
			}
		}
	}
}

func TestRefusalsNameCauseAndMend(t *testing.T) {
	const validRange = "16kbit to 800gbit"
	for given, parts := range map[string][]string{
		"rate=100mbps": {"100mbit", "800mbit"}, "rate=100": {"100kbit", "100mbit"},
		"rate=0": {validRange}, "rate=-5mbit": {validRange}, "rate=NaN": {validRange}, "rate=": {validRange},
		"rate=1e30gbit": {validRange}, "rate=1kbit": {validRange}, "rate=101%": {"100%"}, "rate=NaN%": {"100%"},
		"taget=5ms": {"did you mean target?"}, "ingres.rate=5mbit": {"did you mean ingress.rate?"},
		"algo=wdse widnow=8": {"did you mean window?"}, "zzzz=1": {"nearest"}, "interval=100ms": {"rtt", "tick"},
		"window=8": {"the algorithm auto has no such key", "wdse"}, "algo=wdse ingress.algo=red ingress.window=8": {"ingress.window", "red"},
		"algo=wsde": {"did you mean wdse?"}, "burst=9kb": {"reserved"}, "ecn=maybe": {"ecn", "on"}, "fair=on": {"flow"},
		"link=dsl": {"docsis"}, "overhead=300": {"256"}, "mpu=-1": {"0 to 256"}, "ingress.target=soon": {"ingress.target"},
		"ack-filter=aggressive": {"neither on nor off"}, "dscp=diffserv8": {"diffserv4"}, "fwmark=0x1ffffffff": {"32 bits"}, "split-gso=2": {"auto"},
		"exempt=10.0.0.0/8,modem": {`"modem"`}, "rule=off": {"rule.nas"}, "rule.=off": {"name"}, "rule.a.b=off": {"name"},
		"rule.a=udp egress.rule.a=off ingress.rule.a=off": {"no action"},
		"ecn=maybe egress.ecn=on ingress.ecn=on":          {"maybe"},
		"rate=20mbit target=20ms limit=10ms":              {"limit", "under the target"},
		"rate=20mbit egress.limit=1p target=1us":          {"egress.limit", "two full packets"},
	} {
		_, _, err := Resolve(pairs(t, given), queue.Egress, ethernet)
		for _, err := range []error{err, Check(pairs(t, given))} {
			for _, part := range parts {
				if !errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), part) {
					t.Errorf("%s: %v lacks %q", given, err, part)
				}
			}
		}
	}
}

func TestARelativeRateNeedsASpeed(t *testing.T) {
	given := pairs(t, "rate=90%")
	if _, _, err := Resolve(given, queue.Egress, tun); !errors.Is(err, ErrInvalid) || Check(given) != nil {
		t.Errorf("on a device with no speed: %v; with no device: %v", err, Check(given))
	}
}

func TestFraming(t *testing.T) {
	cost := func(given string, dev Device, ip units.Size) units.Size {
		return resolved(t, "rate=831kbit "+given, queue.Egress, dev).Framing.Cost(ip+dev.Header, dev.Header)
	}
	if a, b := cost("link=pppoe-ptm", ethernet, 1000), cost("link=pppoe-ptm", tun, 1000); a != b {
		t.Errorf("a packet costs %v on Ethernet and %v on a TUN", a, b)
	}
	if a, b := resolved(t, "rate=1mbit link=pppoe-ptm,ether-vlan,noatm", queue.Egress, tun), resolved(t, "rate=1mbit overhead=34", queue.Egress, tun); a.Framing != b.Framing {
		t.Errorf("%+v differs from %+v", a.Framing, b.Framing)
	}
	const atm = "link=atm overhead=10"
	if small, large := cost(atm, tun, 28), cost(atm, tun, 1478); small != 53 || large != 1643 {
		t.Errorf("packets cost %v and %v", small, large)
	}
	framed, raw := resolved(t, "rate=831kbit "+atm, queue.Egress, tun).Params, resolved(t, "rate=831kbit", queue.Egress, tun).Params
	if target := framed.Target().Time(0, 0); target < 15800*time.Microsecond || target <= raw.Target().Time(0, 0) {
		t.Errorf("the target is %v, and %v with no framing", target, raw.Target())
	}
}

func TestAlgorithmsLeaveOtherKeysAlone(t *testing.T) {
	taken := slices.Collect(maps.Keys(otherToolsKeys))
	for _, k := range Keys() {
		if k.read != nil {
			taken = append(taken, k.Name)
		}
	}
	for _, a := range control.Algorithms() {
		for _, row := range a.Params {
			if slices.Contains(taken, row.Name) || CanonicalKey(row.Name) != row.Name {
				t.Errorf("%s may not have a key named %s", a.Name, row.Name)
			}
		}
	}
}

// A refusal is one line of plain text, and what is accepted can be given again.
func FuzzResolve(f *testing.F) {
	for _, seed := range []string{
		"rate=95mbit", "rate=90% algo=nfl target=150p limit=300p", "rate=1mbit link=docsis,atm overhead=-4 mpu=0",
		"rate=1gbit algo=dewma min=30p max=130p", "rate=2mbit algo=pi b=1e-5", "\x1b[2J=1", "rate=5mbit algo=ared egress.max=9kb",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, line string) {
		var e Effective
		managed := false
		given, err := ParsePairs(strings.Split(line, " "))
		if err == nil {
			e, managed, err = Resolve(given, queue.Egress, ethernet)
		}
		if err != nil && (!errors.Is(err, ErrInvalid) || strings.ContainsFunc(err.Error(), unicode.IsControl)) {
			t.Fatalf("%q", err)
		}
		if !managed {
			return
		}
		again, _, err := Resolve(e.Strings(), queue.Egress, ethernet)
		if err != nil || again.Framing != e.Framing || !maps.Equal(again.Params.Strings(), e.Params.Strings()) {
			t.Fatalf("%v does not read back: %v", e.Strings(), err)
		}
	})
}
