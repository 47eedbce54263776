package scenario

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/testenv/variant"
)

func parse(t *testing.T, text string) *Scenario {
	t.Helper()
	s, err := Parse("s.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestLineMistakesGetTheirLineAndCause(t *testing.T) {
	link := func(keys string) string { return strings.Replace(minimal, "'\n", "'\n"+keys+"\n", 1) }
	const modem, command = "[modem]\nrate = '9mbit'\n", "[[flows]]\nkind = 'command'\n"
	for _, c := range []struct{ text, want string }{
		{link("loss = 0.1"), "s.toml:3: loss: \"0.1\" is not a percentage"},
		{link("loss = '100%'"), "s.toml:3: loss:"},
		{link("jitter = '2s'"), "s.toml:3: jitter:"},
		{link("steps = [{at='1s', rate='off'}]"), "s.toml:3: rate:"},
		{link("steps = [{at='1s'}]"), "s.toml:3: rate: missing"},
		{link("steps = [{at='1s', rate='1mbit'}]") + modem + "position = 'before'", "s.toml:8: position: nothing pushes back"},
		{link("steps = [{at='1s', rtt='1ms'}]") + modem + "steps = [{at='2s', rtt='2ms'}]", "s.toml:8: rtt: another table"},
		{minimal + "[modem]", "s.toml:5: rate: missing"},
		{minimal + modem + "position = 'after'", "s.toml:7: position:"},
		{minimal + modem + "buffer = '9gb'", "s.toml:7: buffer:"},
		{minimal + modem + "trace = 'x'", "s.toml:6: rate: the trace sets"},
		{minimal + modem + "[modem.reverse]\ntrace = 'absent'", "s.toml:8: trace:"},
		{minimal + "host = '192.168.1.5'", "s.toml:5: host:"},
		{minimal + "rtt = '1ms'\nextra-rtt = '1ms'", "s.toml:6: extra-rtt:"},
		{minimal + "[[flows]]\nkind = 'web'\nhost = 'a'", "s.toml:7: host: nothing can fetch"},
		{minimal + command, "s.toml:5: client: missing"},
		{minimal + command + "client = 'iperf3 -c x'", "s.toml:7: client: give the program and each argument apart"},
		{minimal + command + "client = []", "s.toml:7: client:"},
		{minimal + command + "client = ['a']\ncount = 2", "s.toml:8: count:"},
		{minimal + "[algo.auto]\ningress.rate = '1mbit'", "s.toml:6: ingress.rate: this scenario manages no ingress"},
		{minimal + "[algo.kernel-cake]\ndiffserv = 'five'", "s.toml:6: diffserv:"},
	} {
		if _, err := Parse("s.toml", []byte(c.text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q\n got %v\nwant %s", c.text, err, c.want)
		}
	}
}

func TestTracesAreToldApartByTheirChances(t *testing.T) {
	dir := t.TempDir()
	path := write(t, dir, "s.toml", strings.Replace(minimal, "rate = '20mbit'", "trace = 'cell.txt'", 1))
	conditions := func(trace string) map[string]string {
		write(t, dir, "cell.txt", trace)
		return load(t, path).Conditions()
	}
	plain := conditions("1\n2\n4\n")
	if saved := conditions("\ufeff# a title\r\n1\r\n\r\n 02\r\n4"); !maps.Equal(plain, saved) {
		t.Errorf("one trace, saved twice: %v and %v", plain, saved)
	}
	if other := conditions("1\n3\n4\n"); other["rate"] != plain["rate"] || other["line"] == plain["line"] {
		t.Errorf("two traces of one mean: %v and %v", plain, other)
	}
}

func TestOverridesReachTheModemsAndThePath(t *testing.T) {
	text := "duration = '20s'\n" + minimal + `extra-rtt = '5ms'
		[modem]
		rate = '110%'
		steps = [{at='4s', rate='8mbit', rtt='60ms'}, {at='8s', rate='off'}, {at='10s', rtt='30ms'}]
		reverse.rate = '2mbit'`
	base := parse(t, text)
	s, err := base.With(map[string]string{"rate": "10mbit", "duration": "10s", "rtt": "100ms"})
	if err != nil {
		t.Fatal(err)
	}
	const second, ms = time.Second, time.Millisecond
	l := s.Link
	if got, want := l.Modem.Schedule(s.Duration), []Step{{Rate: 11 * units.Mbit}, {At: 2 * second, Rate: 4 * units.Mbit}, {At: 4 * second}}; !slices.Equal(got, want) {
		t.Errorf("the modem has %v, want %v", got, want)
	}
	if got := l.Changes(s.Duration); !slices.Equal(got, []time.Duration{2 * second, 4 * second, 5 * second}) || l.ReverseModem.Rate != units.Mbit {
		t.Errorf("changes at %v, and %s back", got, l.ReverseModem.Rate)
	}
	for at, want := range map[time.Duration]time.Duration{2*second - 1: 105 * ms, 2 * second: 125 * ms, 9 * second: 95 * ms} {
		if got := s.Groups[0].RTT + l.DetourAt(at); got != want {
			t.Errorf("a round trip of %s at %s, want %s", got, at, want)
		}
	}
	if first := base.Link.Modem.Steps[0]; first.At != 4*second || first.Rate != 8*units.Mbit || base.Link.Detours[0].At != 4*second {
		t.Errorf("the original changed: %+v", base.Link)
	}
}

func TestASparseFlowMeetsAWireInEveryBuiltInScenario(t *testing.T) {
	for _, name := range Names() {
		s := load(t, name)
		sparse := slices.ContainsFunc(s.Groups, func(g Group) bool { return g.Kind == Probe || g.Kind == Ping || g.Kind == Voice || g.Kind == Call })
		if isPaper := strings.Contains(name, "paper"); isPaper && !s.Direct() || !isPaper && sparse && !s.Link.Modem.Exists() {
			t.Errorf("%s has the wrong topology: %v", name, s.Conditions())
		}
	}
}

func variantOf(t *testing.T, text string) variant.Variant {
	t.Helper()
	v, err := variant.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func TestTheBufferOfALineDependsOnNoVariant(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "cell.txt", strings.Repeat("1\n", 999)+"1000\n")
	place := load(t, write(t, dir, "s.toml", strings.Replace(minimal, "rate = '20mbit'", "trace = 'cell.txt'", 1))).Places()[0]
	for limit, want := range map[string]int{"": 240, ":limit=50ms": 50, ":limit=90p": 90} {
		for _, name := range []string{"taildrop", "taildrop:tick=15ms", "pie"} {
			e, err := variantOf(t, name+limit).Effective(place)
			if err != nil {
				t.Fatal(err)
			}
			if got := e.Params.Limit().Packets(e.Rate, 1514); int(got+0.5) != want {
				t.Errorf("%s%s holds %g packets, want %d", name, limit, got, want)
			}
		}
		if peer, err := variantOf(t, "kernel-fifo"+limit).Qdisc(place); err != nil || peer.Limit != want {
			t.Errorf("kernel-fifo%s holds %d packets, want %d: %v", limit, peer.Limit, want, err)
		}
	}
}

func TestAVariantsKeysReachTheirDirection(t *testing.T) {
	const before = "[modem]\nposition = 'before'\nrate = '22mbit'\n"
	both := parse(t, strings.Replace(minimal, "'\n", "'\nreverse-rate = '5mbit'\n", 1)+before).Places()
	sole := parse(t, minimal+before).Places()[0]
	if both[0].Direction != queue.Ingress || both[1].Direction != queue.Egress {
		t.Fatalf("places %+v", both)
	}
	for _, c := range []struct {
		variant string
		at      variant.Place
		want    string
	}{
		{"auto:rate=3mbit", sole, "rate=3mbit"},
		{"auto:rate=3mbit", both[0], "rate=20mbit"},
		{"auto:rate=3mbit", both[1], "rate=3mbit"},
		{"auto:ingress.rate=7mbit:ingress.fair=flow", both[0], "rate=7mbit fair=flow"},
		{"auto:ingress.rate=7mbit:ingress.fair=flow", both[1], "rate=5mbit fair=host"},
		{"auto:exempt=fd00:2::/64:fair=host", sole, "exempt=fd00:2::/64 fair=host"},
		{"kernel-cake:ingress:diffserv4:nat:ingress.dual-dsthost:egress.dual-srchost", both[0], "ingress=on diffserv=diffserv4 nat=on isolation=dual-dsthost"},
		{"kernel-cake:ingress:nonat:rate=4mbit:ingress.dual-dsthost:egress.dual-srchost", both[1], "ingress= nat=off rate=4mbit isolation=dual-srchost"},
		{"kernel-cake:ingress", parse(t, minimal).Places()[0], "ingress=on"},
	} {
		v := variantOf(t, c.variant)
		if err := v.Check(c.at); err != nil {
			t.Fatalf("%s: %v", c.variant, err)
		}
		peer, _ := v.Qdisc(c.at)
		got := peer.Strings()
		if _, isPeer := v.Peer(); !isPeer {
			e, _ := v.Effective(c.at)
			got = e.Strings()
		}
		for pair := range strings.FieldsSeq(c.want) {
			if key, value, _ := strings.Cut(pair, "="); got[key] != value {
				t.Errorf("%s on %s: %s is %q, want %q", c.variant, c.at.Direction, key, got[key], value)
			}
		}
	}
}

func TestCommandsNeedLeaveAndAProgram(t *testing.T) {
	const command = minimal + "[[flows]]\nkind = 'command'\nclient = "
	if err := parse(t, command+"['true']").CheckCommands(false); err == nil || !strings.Contains(err.Error(), "s.toml:7:") || !strings.Contains(err.Error(), "--allow-commands") {
		t.Errorf("without leave: %v", err)
	}
	if err := parse(t, command+"['no-such-program']").CheckCommands(true); err == nil || !strings.Contains(err.Error(), `s.toml:7: cannot run "no-such-program"`) {
		t.Errorf("without the program: %v", err)
	}
}
