package settings

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

func TestARuleHasOneSpelling(t *testing.T) {
	for text, want := range map[string]string{
		"  HOST 192.168.1.40/32\tTier Voice ":          "host 192.168.1.40 tier voice",
		"port 3478-3481 udp tier video":                "udp port 3478-3481 tier video",
		"host 2001:DB8:0::/56 cap 20 Mbit/s tier bulk": "host 2001:db8::/56 tier bulk cap 20mbit",
		"host 02-AB-00-00-00-01 cap 1500k":             "host 02:ab:00:00:00:01 cap 1.5mbit",
		"dscp 0x2e remote ::/0 port 53-53 tier voice":  "remote ::/0 port 53 dscp ef tier voice",
		"dscp 0 icmp tier besteffort":                  "icmp dscp cs0 tier besteffort",
		"dscp 5 tier bulk":                             "dscp 5 tier bulk",
		"tier bulk":                                    "tier bulk",
	} {
		if r, err := parseRule(text); err != nil || FormatRule(r) != want {
			t.Errorf("%q: got %q, %v", text, FormatRule(r), err)
		}
	}
}

func TestABadRuleNamesTheWordAtFault(t *testing.T) {
	for text, want := range map[string]string{
		"":                                      "no action",
		"udp port 53":                           "no action",
		"hots 10.0.0.1 tier bulk":               `"hots" is not one of host, remote, tcp, udp, icmp, port, dscp, tier, cap (did you mean host?)`,
		"host nas.lan tier bulk":                `"nas.lan" is not an address, a subnet or a MAC`,
		"host 10.0.0.256 tier bulk":             `"10.0.0.256"`,
		"host 10.0.0.7/24 tier bulk":            "write 10.0.0.7 or 10.0.0.0/24",
		"host fe80::1%eth0 tier bulk":           `"fe80::1%eth0"`,
		"host ::ffff:10.0.0.1 tier bulk":        "as IPv4",
		"host 00:00:00:00:00:00 tier bulk":      "one host",
		"host ff:ff:ff:ff:ff:ff tier bulk":      "one host",
		"remote 02:00:00:00:00:01 tier bulk":    `"02:00:00:00:00:01"`,
		"host 10.0.0.1 host 10.0.0.2 tier bulk": `"host": this rule has its host already`,
		"host 10.0.0.1 remote ::1 tier bulk":    `"remote" would never match`,
		"host tier bulk":                        `"host" needs a value`,
		"tcp udp tier bulk":                     `"udp"`,
		"icmp port 7 tier bulk":                 `"port"`,
		"port 0 tier bulk":                      `"0"`,
		"port 65536 tier bulk":                  `"65536"`,
		"port 9-1 tier bulk":                    `"9-1"`,
		"port 80,443 tier bulk":                 `"80,443"`,
		"dscp 64 tier bulk":                     `"64"`,
		"dscp af44 tier bulk":                   `"af44"`,
		"tier viedo":                            "did you mean video?",
		"tier voice udp":                        `"udp" follows an action`,
		"tier":                                  `"tier" needs a value`,
		"cap 20":                                "20mbit",
		"cap 20mbps":                            "bits or bytes",
		"cap 1kbit":                             "16kbit",
	} {
		err := Check(Given{"ingress.rule.x": text})
		if !errors.Is(err, ErrInvalid) || !strings.HasPrefix(err.Error(), "ingress.rule.x: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v lacks %q", text, err, want)
		}
	}
}

func drawSubnet(t *rapid.T, size int) netip.Prefix {
	addr, _ := netip.AddrFromSlice(rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "address"))
	if addr.Is4In6() || rapid.Bool().Draw(t, "absent") {
		return netip.Prefix{}
	}
	return netip.PrefixFrom(addr, rapid.IntRange(0, 8*size).Draw(t, "bits")).Masked()
}

var anyRule = rapid.Custom(func(t *rapid.T) (r queue.Rule) {
	size := rapid.SampledFrom([]int{4, 16}).Draw(t, "size")
	if r.Host, r.Remote = drawSubnet(t, size), drawSubnet(t, size); !r.Host.IsValid() && rapid.Bool().Draw(t, "mac") {
		r.MAC = queue.MAC{2, 0, 0, 0, 0, rapid.Byte().Draw(t, "last")}
	}
	r.Protocol = rapid.SampledFrom([]queue.Protocol{queue.AnyProtocol, queue.TCP, queue.UDP, queue.ICMP}).Draw(t, "protocol")
	if r.Protocol != queue.ICMP && rapid.Bool().Draw(t, "ports") {
		r.FirstPort = rapid.Uint16Min(1).Draw(t, "first")
		r.LastPort = rapid.Uint16Min(r.FirstPort).Draw(t, "last")
	}
	if r.HasDSCP = rapid.Bool().Draw(t, "marked"); r.HasDSCP {
		r.DSCP = rapid.Uint8Max(63).Draw(t, "dscp")
	}
	if r.Tier = queue.Tier(rapid.Uint8Max(uint8(queue.Voice)).Draw(t, "tier")); r.Tier == queue.NoTier || rapid.Bool().Draw(t, "capped") {
		r.Cap = units.Rate(rapid.Int64Range(int64(MinRate), int64(MaxRate)).Draw(t, "cap"))
	}
	return r
})

// After any run of patches, each direction has the rules last given to it, in order.
func TestPatchedRulesFollowAModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		given := Given{"rate": "9mbit", "ingress.rate": "9mbit"}
		model := map[queue.Direction]map[string]queue.Rule{queue.Egress: {}, queue.Ingress: {}}
		for range rapid.IntRange(1, 8).Draw(t, "patches") {
			rule := anyRule.Draw(t, "rule")
			rule.Name = rapid.SampledFrom([]string{"a", "a-1", "b"}).Draw(t, "name")
			key := rapid.SampledFrom([]string{"", "egress.", "ingress."}).Draw(t, "direction") + "rule." + rule.Name
			value := rapid.SampledFrom([]string{FormatRule(rule), "off", "default"}).Draw(t, "value")
			var err error
			if given, err = given.Patch(Given{key: value}); err != nil {
				t.Fatal(err)
			}
			dirs, _ := splitKey(key)
			for _, dir := range dirs {
				if model[dir][rule.Name] = rule; value != FormatRule(rule) {
					delete(model[dir], rule.Name)
				}
			}
		}
		for dir, rules := range model {
			want := slices.SortedFunc(maps.Values(rules), func(a, b queue.Rule) int { return strings.Compare(a.Name, b.Name) })
			if e, _, err := Resolve(given, dir, ethernet); err != nil || !slices.Equal(e.Policy.Rules, want) {
				t.Fatalf("%v gives %s %v, %v; want %v", given, dir, e.Policy.Rules, err, want)
			}
		}
	})
}

func TestOffLeavesNoTrace(t *testing.T) {
	got, err := Given{"rule.a": "tier bulk", "ingress.rule.b": "tier bulk"}.Patch(Given{"rule.a": "OFF", "ingress.rule.b": "off", "egress.rule.a": "off"})
	if err != nil || len(got) > 0 {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestTheMostRulesIsForEachDirection(t *testing.T) {
	given := Given{}
	for i := range queue.MaxRules {
		given[fmt.Sprint("egress.rule.e", i)], given[fmt.Sprint("ingress.rule.i", i)] = "tier bulk", "tier bulk"
	}
	if err := Check(given); err != nil {
		t.Error(err)
	}
	if _, err := given.Patch(Given{"rule.more": "tier bulk"}); err == nil || !strings.Contains(err.Error(), "65 rules") {
		t.Errorf("one more: %v", err)
	}
}

func TestChargeDropsIsForALine(t *testing.T) {
	pod := ethernet
	pod.Pod = true
	if resolved(t, "ingress.rate=9mbit", queue.Ingress, pod).ChargeDrops {
		t.Error("a pod is charged for drops")
	}
	if !resolved(t, "ingress.rate=9mbit charge-drops=on", queue.Ingress, pod).ChargeDrops {
		t.Error("a pod cannot ask to be")
	}
}

// A refusal is one line of plain text, and what is accepted reads back the same.
func FuzzRule(f *testing.F) {
	for _, seed := range []string{
		"host 192.168.1.40 tier voice", "host 02:00:00:00:00:01 remote 2001:db8::/32 tcp port 1-2 dscp af41 tier bulk cap 2 mbit", "cap \x1b[2J", "off",
	} {
		f.Add("name", seed)
	}
	f.Fuzz(func(t *testing.T, name, text string) {
		e, _, err := Resolve(Given{"rate": "9mbit", "rule." + name: text}, queue.Egress, ethernet)
		if err != nil {
			if !errors.Is(err, ErrInvalid) || strings.ContainsFunc(err.Error(), unicode.IsControl) {
				t.Fatalf("%q", err)
			}
			return
		}
		if again, _, err := Resolve(e.Strings(), queue.Egress, ethernet); err != nil || !reflect.DeepEqual(again.Policy, e.Policy) {
			t.Fatalf("%v does not read back: %v", e.Strings(), err)
		}
	})
}
