package top

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"
	"pgregory.net/rapid"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

// fake checks a patch as the daemon would, and notes those that pass.
type fake struct {
	attachments []api.Attachment
	failure     error
	sets        []api.SetRequest
}

func (f *fake) Status(context.Context, api.StatusRequest) (api.Status, error) {
	return api.Status{Attachments: f.attachments}, f.failure
}

// Flows gives each direction more flows than fit.
func (f *fake) Flows(_ context.Context, req api.FlowsRequest) (traffic api.Traffic, _ error) {
	for _, dir := range queue.Directions() {
		use := api.Use{Interface: req.Interface, Direction: dir, Host: "10.0.0.1", Rate: 2e6, Flows: 50}
		for i := range 50 {
			traffic.Flows = append(traffic.Flows, api.Flow{Use: use, Protocol: "tcp", Source: fmt.Sprintf("%s-%s:%d", req.Interface, dir, i)})
		}
		traffic.Hosts = append(traffic.Hosts, use)
	}
	return traffic, f.failure
}

func (f *fake) Set(_ context.Context, req api.SetRequest) (api.Result, error) {
	if _, err := (settings.Given{"rate": "20mbit", "ingress.rate": "20mbit"}).Patch(req.Patch); err != nil {
		return api.Result{}, err
	}
	f.sets = append(f.sets, req)
	return api.Result{Status: api.Status{Attachments: f.attachments}, Changed: true}, nil
}

func attachment(name string, dir queue.Direction) api.Attachment {
	return api.Attachment{
		Interface: name, Direction: dir, State: api.Running, Algo: "wdse", Rate: 20e6,
		Params: map[string]string{"rate": "20mbit", "target": "5ms", "algo": "wdse"},
		Queue:  api.Queue{Packets: 7, DelayUS: 4200, Flows: 8}, Probability: 0.012,
		Detail: map[string]float64{"forecast_packets": 9.4},
	}
}

func pods(n int) (list []api.Attachment) {
	for i := range n {
		a := attachment(fmt.Sprint("veth", n-i), "egress")
		a.Source, a.Labels = api.FromCNI, map[string]string{"namespace": "shop", "pod": fmt.Sprintf("cart-%03d", i)}
		list = append(list, a)
	}
	return list
}

// viewer is a person at the model, with a clock that moves a second a poll.
type viewer struct {
	*model
	*fake
	now time.Time
}

func watch(attachments ...api.Attachment) *viewer {
	f := &fake{attachments: attachments}
	v := &viewer{model: newModel(&daemon{ctx: context.Background(), client: f}), fake: f}
	v.refresh()
	return v
}

func (v *viewer) refresh() {
	p := v.nextPoll()().(polled)
	v.now = v.now.Add(time.Second)
	p.at = v.now
	v.Update(p)
}

var namedKeys = map[string]rune{
	"enter": tea.KeyEnter, "esc": tea.KeyEscape, "tab": tea.KeyTab, "backspace": tea.KeyBackspace,
	"down": tea.KeyDown, "up": tea.KeyUp, "end": tea.KeyEnd, "pgup": tea.KeyPgUp, "pgdown": tea.KeyPgDown,
}

// keys presses each named key, and types the rest.
func (v *viewer) keys(words ...string) {
	press := func(key tea.KeyPressMsg) {
		if _, cmd := v.Update(key); cmd != nil {
			v.Update(cmd())
		}
	}
	for _, word := range words {
		if code, named := namedKeys[word]; named {
			press(tea.KeyPressMsg{Code: code})
			continue
		}
		for _, r := range word {
			press(tea.KeyPressMsg{Code: r, Text: string(r)})
		}
	}
}

func (v *viewer) sees(t *testing.T, parts ...string) {
	t.Helper()
	screen := ansi.Strip(v.screen())
	for _, part := range parts {
		if absent, not := strings.CutPrefix(part, "!"); strings.Contains(screen, absent) == not {
			t.Errorf("want %q of:\n%s", part, screen)
		}
	}
}

func TestFiguresComeFromTheCounters(t *testing.T) {
	v := watch(attachment("eth0", "egress"), attachment("eth0", "ingress"))
	v.attachments[0].Counters = api.Counters{Offered: 900, SentBytes: 1_250_000, DroppedAQM: 10, DroppedOverflow: 2, Marked: 30}
	v.refresh()
	v.sees(t, "▸egress", " ingress  20mbit, algo wdse", "delay 4.2 ms  7 packets, 8 flows", "rate 10 Mbit/s  50% of 20mbit",
		"probability 1.20%", "drops + marks 12 + 30 a second", "forecast 9.4p")

	v.attachments[0].Counters = api.Counters{Offered: 5, SentBytes: 500} // a new daemon's
	v.refresh()
	if p := v.chosen().latest(); p.rate != 0 || p.drops != 0 {
		t.Errorf("counters that started again read as %+v", p)
	}
}

func TestBarsAreToScale(t *testing.T) {
	c := chart{name: "n", value: func(p point) float32 { return p.rate }, mark: 12, least: 1, label: func(x float64) string { return fmt.Sprint(x) }}
	got := c.draw([]point{{rate: 999}, {rate: 0}, {rate: 0.01}, {rate: 5}, {rate: 10}, {rate: 15}, {rate: 20}}, gutter+6, 2)
	if got, want := ansi.Strip(strings.Join(got[1:], "\n")), "    20┤┄┄┄┄▄█\n     0┤ ▁▄███"; got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestPromptsChangeTheChosenDirectionAlone(t *testing.T) {
	v := watch(attachment("eth0", "egress"), attachment("eth0", "ingress"))
	v.keys("t", "10ms", "enter", "down", "r", "100mbps", "enter")
	v.sees(t, "error:", "bits or bytes", "ingress rate (now 20mbit): 100mbps")
	v.keys("backspace", "backspace", "it", "enter")
	v.sees(t, "eth0 ingress: 20mbit, algo wdse", "!error")
	v.keys("r", "1mbit", "esc", "t", "enter", "s", "ecn", "enter")
	v.sees(t, "not KEY=VALUE")
	v.keys("=off egress.limit=90p", "enter", "a", "nf", "tab")
	v.attachments = append(v.attachments, attachment("br0", "egress"))
	v.refresh()
	v.keys("enter")

	want := []map[string]string{
		{"egress.target": "10ms"}, {"ingress.rate": "100mbit"}, {"ingress.ecn": "off", "egress.limit": "90p"}, {"ingress.algo": "nfl"},
	}
	if len(v.sets) != len(want) {
		t.Fatalf("sent %+v", v.sets)
	}
	for i, req := range v.sets {
		if req.Interface != "eth0" || !maps.Equal(req.Patch, want[i]) {
			t.Errorf("sent %+v, want %v", req, want[i])
		}
	}
}

// The daemon takes a key that is set with no time as one to keep.
func TestAChangeJoinsItsInterfacesTrial(t *testing.T) {
	for key, text := range map[string]string{"t": "10ms", "r": "5mbit", "a": "pie", "s": "ingress.ecn=off"} {
		for _, left := range []time.Duration{time.Hour, -time.Second} {
			v := watch(attachment("eth0", "egress"), attachment("eth1", "egress"))
			v.keys(key, text)
			v.attachments[0].Until = time.Now().Add(left) // since the last poll
			v.keys("enter", "down", key, text, "enter")
			if joined := v.sets[0].For; joined <= 0 || (joined-left).Abs() > time.Minute || v.sets[1].For != 0 {
				t.Errorf("%s, with %v left: sent %+v", key, left, v.sets)
			}
		}
	}
}

func TestTroubleIsShown(t *testing.T) {
	v := watch()
	v.keys("t", "down")
	v.sees(t, "Nothing is attached", "!target")

	dead := attachment("e\x1b[2Jth", "egress")
	dead.State, dead.Reason, dead.Warnings = api.Fallback, "no daemon is running", []string{"the rate is too high"}
	v.attachments = []api.Attachment{dead}
	v.refresh()
	v.sees(t, `e\x1b[2Jth`, "FALLBACK", "no daemon is running", "warning: the rate is too high", "4.2 ms")

	v.Update(pollOverdue{v.polls - 1})
	v.sees(t, "!waiting for the daemon")
	v.Update(pollOverdue{v.polls})
	v.sees(t, "waiting for the daemon")

	v.fake.failure = errors.New("no netlink")
	v.refresh()
	v.sees(t, "no netlink", "!4.2 ms")
	v.fake.failure = nil
	v.refresh()
	v.sees(t, "!no netlink", "!waiting for the daemon", "4.2 ms")
}

func TestManyPods(t *testing.T) {
	v := watch(append(pods(250), attachment("wan", "egress"))...)
	v.sees(t, "▸wan", "shop/cart-000 to pod", "1 of 251", "!cart-249")
	v.keys("end")
	v.sees(t, "▸shop/cart-249", "shop/cart-249 on veth1", "251 of 251", "!cart-000")
	v.keys("/", "CART-12", "enter")
	v.sees(t, "▸shop/cart-129", "10 of 10")
	v.attachments = v.attachments[100:]
	v.attachments[0].State = api.Displaced
	v.refresh()
	v.keys("esc")
	v.sees(t, "▸shop/cart-129", "31 of 151", "1 not running")
	v.keys("/", "x")
	v.sees(t, `Nothing matches "x"`)
}

func TestAnyScreenFitsItsTerminal(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v := watch()
		for range 6 {
			odd := attachment(rapid.String().Draw(t, "name"), "ingress")
			odd.Warnings, odd.Rate = rapid.SliceOfN(rapid.String(), 0, 3).Draw(t, "warnings"), rapid.Int64Min(0).Draw(t, "rate")
			odd.Queue.DelayUS = rapid.Int64Range(0, 1e9).Draw(t, "delay")
			v.attachments = append(pods(rapid.IntRange(0, 20).Draw(t, "pods")), odd, attachment(odd.Interface, "egress"))
			size := tea.WindowSizeMsg{Width: rapid.IntRange(1, 130).Draw(t, "width"), Height: rapid.IntRange(1, 40).Draw(t, "height")}
			v.Update(size)
			v.keys(rapid.SliceOfN(rapid.SampledFrom([]string{"end", "pgup", "pgdown", "down", "up", "/", "t", "a", "f", "tab", "esc", "enter", "世"}), 0, 4).Draw(t, "keys")...)
			v.refresh()
			lines := strings.Split(v.screen(), "\n")
			for _, line := range lines {
				if widthOf(line) > size.Width || len(lines) > size.Height {
					t.Fatalf("%d lines, one of them %q", len(lines), line)
				}
			}
		}
	})
}

func TestOpensOnTheBusiest(t *testing.T) {
	absent, once, now := attachment("a0", "egress"), attachment("b0", "egress"), attachment("c0", "ingress")
	absent.State, once.Counters.SentBytes, now.Counters.SentBytes = api.Waiting, 9e9, 1e6
	if v := watch(absent, attachment("idle0", "egress")); v.chosen().Interface != "idle0" {
		t.Errorf("with no traffic it opens on %s", v.chosen().Interface)
	}
	v := watch(absent, once, now)
	if v.chosen().Interface != "b0" {
		t.Errorf("with only totals to go by it opens on %s", v.chosen().Interface)
	}
	v.attachments[2].Counters.SentBytes += 1e6
	if v.refresh(); v.chosen().Interface != "c0" {
		t.Errorf("once rates are known it is on %s", v.chosen().Interface)
	}
	v.attachments[1].Counters.SentBytes += 1e9
	if v.refresh(); v.chosen().Interface != "c0" {
		t.Errorf("later it wanders to %s", v.chosen().Interface)
	}

	v = watch(absent, once, now)
	v.Update(tea.KeyPressMsg{Code: tea.KeyHome})
	if v.refresh(); v.chosen().Interface != "a0" {
		t.Errorf("it leaves the user's choice for %s", v.chosen().Interface)
	}
}

func TestFlowsAreThoseOfTheChosenDirection(t *testing.T) {
	v := watch(attachment("eth0", "egress"), attachment("eth0", "ingress"), attachment("eth1", "egress"))
	v.keys("f")
	v.sees(t, "Watching", "f hosts")
	v.refresh()
	v.sees(t, "eth0-egress:0", "2 Mbit/s", " more", "!eth0-ingress", "!probability")
	v.keys("down")
	v.sees(t, "eth0-ingress:0", "!eth0-egress")
	v.keys("down")
	v.sees(t, "Watching", "!eth0-")
	v.refresh()
	v.keys("f")
	v.sees(t, "HOST", "10.0.0.1", "!tcp")
	v.keys("f")
	v.sees(t, "probability", "f flows")
}

func TestARuleIsTypedWithItsSpaces(t *testing.T) {
	v := watch(attachment("eth0", "egress"))
	v.keys("s", "rule.nas=host 10.0.0.9 tier bulk ecn=off", "enter")
	want := map[string]string{"egress.rule.nas": "host 10.0.0.9 tier bulk", "egress.ecn": "off"}
	if len(v.sets) != 1 || !maps.Equal(v.sets[0].Patch, want) {
		t.Errorf("the daemon was asked %v", v.sets)
	}
}
