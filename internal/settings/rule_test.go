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
		"  HOST 192.168.1.40/32\tTier Voice ":                                                "host 192.168.1.40 tier voice",
		"port 3478-3481 udp tier video":                                                      "udp port 3478-3481 tier video",
		"host 2001:DB8:0::/56 cap 20 Mbit/s tier bulk":                                       "host 2001:db8::/56 tier bulk cap 20mbit",
		"host 02-AB-00-00-00-01 cap 1500k":                                                   "host 02:ab:00:00:00:01 cap 1.5mbit",
		"dscp 0x2e remote ::/0 port 53-53 tier voice":                                        "remote ::/0 port 53 dscp ef tier voice",
		"dscp 0 icmp tier besteffort":                                                        "icmp dscp cs0 tier besteffort",
		"dscp 5 tier bulk":                                                                   "dscp 5 tier bulk",
		"host Tablet, SWITCH ,tablet during 22:00-7:00 cap 1mbit":                            "host tablet,switch during 22:00-07:00 cap 1mbit",
		"host 192.168.50.0/24 each cap 5 mbit tier bulk":                                     "host 192.168.50.0/24 tier bulk each cap 5mbit",
		"not port 80,443,8000-8100 not tcp not host nas.lan,02:00:00:00:00:01,::1 tier bulk": "not host nas.lan,02:00:00:00:00:01,::1 not tcp not port 80,443,8000-8100 tier bulk",
		"host 10.0.0.1 remote ::1,10.1.0.0/16 tier bulk":                                     "host 10.0.0.1 remote ::1,10.1.0.0/16 tier bulk",
		"during Sunday-Thu 22:00-00:00 tier bulk":                                            "during mon-thu,sun 22:00-00:00 tier bulk",
		"not during sun, sat tier bulk":                                                      "not during sat,sun 00:00-24:00 tier bulk",
		"during mon-sun 09:00-17:00 tier bulk":                                               "during 09:00-17:00 tier bulk",
		"tier bulk":                                                                          "tier bulk",
	} {
		if r, err := parseRule(text); err != nil || FormatRule(r) != want {
			t.Errorf("%q: got %q, %v", text, FormatRule(r), err)
		}
	}
}

func TestABadRuleNamesTheWordAtFault(t *testing.T) {
	for text, want := range map[string]string{
		"":                                                  "no action",
		"udp port 53":                                       "no action",
		"hots 10.0.0.1 tier bulk":                           `"hots" is not one of host, remote, tcp, udp, icmp, port, dscp, during, not, tier, cap, each (did you mean host?)`,
		"host 192.168.1.x tier bulk":                        `"192.168.1.x" is not an address, a subnet, a MAC`,
		"host 02:00:00:00:00 tier bulk":                     `"02:00:00:00:00" is not`,
		"host <b>tv tier bulk":                              `"<b>tv" is not`,
		"host tv, tier bulk":                                "a comma too many",
		"host tv,,nas tier bulk":                            "a comma too many",
		"remote example.com tier bulk":                      "names are not looked up",
		"not tier bulk":                                     `"not" must stand before a match`,
		"not not tcp tier bulk":                             `"not" must stand before a match`,
		"tier bulk not":                                     `"not" must stand before a match`,
		"each tier bulk":                                    `"each" must stand before cap`,
		"cap 1mbit each":                                    `"each" must stand before cap`,
		"during 22:00 cap 1mbit":                            `"22:00" is not two times`,
		"during 10pm-7am cap 1mbit":                         "24-hour clock",
		"during 24:00-07:00 cap 1mbit":                      `"24:00-07:00"`,
		"during 22:60-07:00 cap 1mbit":                      `"22:60-07:00"`,
		"during 07:00-07:00 cap 1mbit":                      "00:00-24:00",
		"during mon-fry 07:00-08:00 cap 1mbit":              `"mon-fry" is not a day`,
		"port " + strings.Repeat("1,", 300) + "1 tier bulk": "the most is 256",
		"host 10.0.0.256 tier bulk":                         `"10.0.0.256"`,
		"host 10.0.0.7/24 tier bulk":                        "write 10.0.0.7 or 10.0.0.0/24",
		"host fe80::1%eth0 tier bulk":                       `"fe80::1%eth0"`,
		"host ::ffff:10.0.0.1 tier bulk":                    "as IPv4",
		"host 00:00:00:00:00:00 tier bulk":                  "one host",
		"host ff:ff:ff:ff:ff:ff tier bulk":                  "one host",
		"remote 02:00:00:00:00:01 tier bulk":                `"02:00:00:00:00:01"`,
		"host 10.0.0.1 host 10.0.0.2 tier bulk":             `"host": this rule has its host already`,
		"host 10.0.0.0/8 remote ::1 tier bulk":              `"remote" would never match`,
		"host tier bulk":                                    `"host" needs a value`,
		"tcp udp tier bulk":                                 `"udp"`,
		"icmp port 7 tier bulk":                             `"port"`,
		"port 0 tier bulk":                                  `"0"`,
		"port 65536 tier bulk":                              `"65536"`,
		"port 9-1 tier bulk":                                `"9-1"`,
		"port 80,http tier bulk":                            `"http"`,
		"dscp 64 tier bulk":                                 `"64"`,
		"dscp af44 tier bulk":                               `"af44"`,
		"tier viedo":                                        "did you mean video?",
		"tier voice udp":                                    `"udp" follows an action`,
		"tier":                                              `"tier" needs a value`,
		"cap 20":                                            "20mbit",
		"cap 20mbps":                                        "bits or bytes",
		"cap 1kbit":                                         "16kbit",
	} {
		err := Check(Given{"ingress.rule.x": text})
		if !errors.Is(err, ErrInvalid) || !strings.HasPrefix(err.Error(), "ingress.rule.x: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v lacks %q", text, err, want)
		}
	}
}

var anySubnet = rapid.Custom(func(t *rapid.T) netip.Prefix {
	size := rapid.SampledFrom([]int{4, 16}).Draw(t, "size")
	addr, _ := netip.AddrFromSlice(rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "address"))
	addr = addr.Unmap()
	return netip.PrefixFrom(addr, rapid.IntRange(0, addr.BitLen()).Draw(t, "bits")).Masked()
})

var anyHost = rapid.OneOf(
	rapid.Map(anySubnet, func(p netip.Prefix) queue.HostRef { return queue.HostRef{Subnet: p} }),
	rapid.Map(rapid.Byte(), func(b byte) queue.HostRef { return queue.HostRef{MAC: queue.MAC{2, 0, 0, 0, 0, b}} }),
	rapid.Map(rapid.StringMatching(`[x-zé][a-z0-9_.-]{0,9}`), func(name string) queue.HostRef { return queue.HostRef{Name: name} }),
)

var anyPorts = rapid.Custom(func(t *rapid.T) queue.Ports {
	first := rapid.Uint16Min(1).Draw(t, "first")
	return queue.Ports{First: first, Last: rapid.Uint16Min(first).Draw(t, "last")}
})

func drawList[T comparable](t *rapid.T, items *rapid.Generator[T]) []T {
	return append([]T(nil), rapid.SliceOfNDistinct(items, 0, 3, rapid.ID).Draw(t, "list")...)
}

var anyRule = anyWords.Filter(func(r queue.Rule) bool { return checkCanMatch(r.Match) == nil })

var anyWords = rapid.Custom(func(t *rapid.T) (r queue.Rule) {
	r.Hosts, r.Remotes, r.Ports = drawList(t, anyHost), drawList(t, anySubnet), drawList(t, anyPorts)
	r.Protocol = rapid.SampledFrom([]queue.Protocol{queue.AnyProtocol, queue.TCP, queue.UDP, queue.ICMP}).Draw(t, "protocol")
	if from, until := rapid.IntRange(0, wholeDay-1).Draw(t, "from"), rapid.IntRange(0, wholeDay).Draw(t, "until"); from != until {
		r.During = queue.Schedule{Days: queue.Days(rapid.IntRange(1, 127).Draw(t, "days")), From: from, Until: until}
	}
	if r.HasDSCP = rapid.Bool().Draw(t, "marked"); r.HasDSCP {
		r.DSCP = rapid.Uint8Max(63).Draw(t, "dscp")
	}
	if r.Tier = queue.Tier(rapid.Uint8Max(uint8(queue.Voice)).Draw(t, "tier")); r.Tier == queue.NoTier || rapid.Bool().Draw(t, "capped") {
		r.Cap = units.Rate(rapid.Int64Range(int64(MinRate), int64(MaxRate)).Draw(t, "cap"))
		r.Each = rapid.Bool().Draw(t, "each")
	}
	for i, stated := range []bool{r.Hosts != nil, r.Remotes != nil, r.Protocol != "", r.Ports != nil, r.HasDSCP, r.During.Days != 0} {
		if stated && rapid.Bool().Draw(t, "not") {
			r.Not |= 1 << i
		}
	}
	return r
})

func TestARuleReadsBackInAnyCaseAndSpacing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rule := anyRule.Draw(t, "rule")
		comma := rapid.SampledFrom([]string{",", ", ", " ,", " ,\t"}).Draw(t, "comma")
		text := strings.NewReplacer(",", comma, " ", "  ").Replace(strings.ToUpper(FormatRule(rule)))
		if got, err := parseRule(text); err != nil || !reflect.DeepEqual(got, rule) {
			t.Fatalf("%q reads as %+v, %v", text, got, err)
		}
	})
}

func TestTheListsOfADirectionHaveALimit(t *testing.T) {
	for term, c := range map[string]struct {
		item string
		most int
	}{"remote": {"fd00::%x", queue.MaxSubnets}, "host": {"fd00::%x", queue.MaxSubnets}, "port": {"%d", queue.MaxPorts}} {
		var items []string
		for i := range c.most + 1 {
			items = append(items, fmt.Sprintf(c.item, i+1))
		}
		half := func(from int) string { return term + " " + strings.Join(items[from:][:c.most/2], ",") + " tier bulk" }
		given := Given{"rule.a": half(0), "rule.again": half(0), "rule.b": half(c.most / 2)}
		if err := Check(given); err != nil {
			t.Error(err)
		}
		if _, err := given.Patch(Given{"rule.more": term + " " + items[c.most] + " tier bulk"}); err == nil || !strings.HasPrefix(err.Error(), "rule.more: ") {
			t.Errorf("one more %s: %v", term, err)
		}
	}
}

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
			if e, _, err := Resolve(given, dir, ethernet); err != nil || !reflect.DeepEqual(e.Policy.Rules, want) {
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
		"not host tv,10.0.0.0/8 not port 1,2-3 during fri-mon,wed 22:00-07:00 each cap 1mbit",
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
