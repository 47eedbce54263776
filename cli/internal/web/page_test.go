package web_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/testenv/browser"
)

// A visit is one step of TestThePage.
type visit struct {
	browser.User
	t      *testing.T
	h      *home
	link   string
	tv, pc *download
}

// The steps share a browser and a home, and each leaves the home as the next expects it.
func TestThePage(t *testing.T) {
	firstTab := browser.Start(t)
	h := newHome(t)
	h.start(t)
	shared := visit{h: h, link: h.run(t, "web"), tv: h.download(t, h.tv), pc: h.download(t, h.pc)}
	for _, step := range []struct {
		name string
		take func(visit)
	}{
		{"strangers get nothing", visit.strangers},
		{"a rate is tried and left alone", visit.abandonTrial},
		{"at a glance", visit.glance},
		{"a device is named and favoured", visit.favour},
		{"a rule with a schedule", visit.schedule},
		{"rules stay as they were written", visit.roundTrip},
		{"the algorithm is tuned", visit.tune},
		{"rates are tried", visit.rates},
		{"the history", visit.history},
		{"a crowd", visit.crowd},
		{"the rate that was left has undone itself", visit.trialIsOver},
		{"a cap outlasts a reboot", visit.cap},
		{"a warning", visit.warning},
		{"stopping, and starting with no daemon", visit.stopAndStart},
	} {
		if !t.Run(step.name, func(t *testing.T) {
			v := shared
			v.User, v.t = browser.User{TB: t, Tab: firstTab}, t
			step.take(v)
		}) {
			return
		}
	}
}

func (v visit) down() api.Attachment { v.t.Helper(); return v.h.side(v.t, "wan", queue.Ingress) }

func (v visit) wants(got, want string) {
	v.t.Helper()
	if got != want {
		v.t.Fatalf("got %q, want %q", got, want)
	}
}

func (v visit) strangers() {
	bare, secret, _ := strings.Cut(v.link, "#secret=")
	for _, link := range []string{bare, bare + "#secret=" + strings.Repeat("A", len(secret))} {
		v.Open(link)
		v.Sees("This page needs its link")
	}
	// Even with the secret, a foreign name and a foreign site get nowhere.
	_ = chromedp.Do(v.Tab, chromedp.Navigate(strings.Replace(v.link, "127.0.0.1", browser.ForeignName, 1)))
	v.Await("document.body.innerText.includes('by this machine')")
	const detach = `fetch(%q, {method: 'POST', mode: %q, headers: {Authorization: 'Bearer %s'}, body: '{"interface": "wan"}'}).then((r) => String(r.status), () => 'blocked')`
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<!doctype html>") }))
	defer site.Close()
	v.Open(site.URL)
	for _, mode := range []string{"cors", "no-cors"} {
		v.wants(browser.Evaluate[string](v.User, detach, bare+"api/detach", mode, secret), "blocked")
	}
	v.wants(string(v.down().State), "running")
}

// abandonTrial uses another interface, so that its minute passes during the next steps.
func (v visit) abandonTrial() {
	v.Open(v.link)
	v.Presses("Settings", "Shape another interface")
	v.Picks("Interface", "lan3")
	v.Chooses("Download", "Off")
	v.Chooses("Upload", "Fixed")
	v.Types("Upload rate", "50")
	v.Saves("Start shaping")
	v.Sees("Keep these rates?")
	v.Presses("Keep")
	v.SeesNo("Keep these rates?")
	v.Types("Upload rate", "30")
	v.Presses("Try these rates")
	v.Sees("Keep these rates?")
	v.wants(v.h.side(v.t, "lan3", queue.Egress).Params["rate"], "30mbit")
	v.Picks("Interface", "wan")
}

func (v visit) trialIsOver() {
	eventually(v.t, "the rate is undone", func() bool { return v.h.side(v.t, "lan3", queue.Egress).Rate == 50e6 })
	v.h.run(v.t, "detach", "lan3", "--save")
}

func (v visit) glance() {
	v.Open(v.link)
	v.Sees("All is well")
	v.Await(`/\b(1\d|20)(\.\d)? Mbit\/s of 20 Mbit\/s/.test(user.text())`)
	v.Await("user.all('.stroke').length >= 6")
	v.Sees("android-7f3a")
	v.Sees(markup)
	v.Await("user.all('main img, main bdi b').length === 0 && !location.href.includes('secret')")
	v.Await("performance.getEntriesByType('resource').every((r) => r.name.startsWith(location.origin))")

	// The key reads a moment before the last, which a line that has just been shaped has no point for.
	v.Await("user.all('.stroke.area.ingress')[0].getAttribute('d').split('L').length > 3")
	v.Await("user.field('Download against its rate. The arrow keys read it.')")
	v.Do(chromedp.KeyEvent(kb.ArrowLeft))
	v.Await(`/Rate\s20 Mbit/.test(user.text())`)

	v.Do(chromedp.EmulateViewport(360, 740))
	for _, tab := range []string{"Devices", "History", "Rules", "Settings", "Overview"} {
		v.Presses(tab)
		v.Await("user.all('[aria-current]')[0].textContent === %q && user.all('.card').length", tab)
		v.Await("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
	}
	v.Do(chromedp.EmulateViewport(1200, 900))
}

func (v visit) favour() {
	v.Presses("Devices", "android-7f3a")
	v.Sees(serverIP + ":")
	v.Types("Name", "<tv>")
	v.Presses("Save")
	v.IsRefused("Name", "letters")
	v.Types("Name", "Big TV")
	v.Chooses("Priority", "Last")
	v.Saves("Save")
	v.Sees("Big-TV")
	eventually(v.t, "the TV gives way", func() bool { return v.tv.megabits(time.Second) < 3 && v.pc.megabits(time.Second) > 14 })

	v.Presses("Big-TV")
	v.Chooses("Priority", "Favoured")
	v.Saves("Save")
	v.wants(v.down().Rules[0].Text, "host "+tvMAC+" tier video")
	v.tv.exceeds(v.t, 8)
	v.Presses("Big-TV")
	v.Chooses("Priority", "Normal")
	v.Saves("Save")
	v.wants(fmt.Sprint(v.down().Rules), "[]")
	v.Await("user.focused().textContent.includes('Big-TV')")
}

func (v visit) schedule() {
	from, until := time.Now().Add(-time.Hour).Format("15:04"), time.Now().Add(time.Hour).Format("15:04")
	v.Presses("Rules", "Add a rule")
	v.Types("Name", "Bed time")
	v.Chooses("Devices", markup)
	v.Chooses("When", "These times")
	v.Picks("From", from)
	v.Picks("Until", until)
	v.Types("Download cap", "2")
	v.Types("Other addresses or networks", "192.168.7.1/33")
	v.Presses("Save")
	v.IsRefused("Other addresses or networks", "192.168.7.1/33")
	v.Types("Other addresses or networks", "")
	v.Saves("Save")
	v.Sees(markup + " · " + from + " to " + until)
	v.Sees("In force now")
	v.pc.settlesAt(v.t, 2)

	v.Presses("bed-time")
	v.Chooses("When", "Other times")
	v.Saves("Save")
	v.wants(v.down().Params["rule.bed-time"], "host "+pcMAC+" not during "+from+"-"+until+" cap 2mbit")
	v.SeesNo("In force now")
	v.pc.exceeds(v.t, 5)

	v.Presses("bed-time")
	v.Saves("Remove")
	v.Sees("There are no rules")
}

// roundTrip renames rules that came from the command line, which has the form read and write each.
func (v visit) roundTrip() {
	for _, keys := range [][]string{
		{"rule.old=not host big-tv,192.168.50.0/24 not remote 198.51.100.0/24 not udp port 80,8000-8100 not dscp ef during mon-wed,sun 00:00-24:00 tier voice each cap 1.5mbit"},
		{"ingress.rule.old=icmp cap 16kbit", "egress.rule.old=icmp cap 1gbit"},
		{"egress.rule.old=during sat 22:00-24:00 tier besteffort"},
	} {
		texts := func(name string) string {
			return v.down().Params[name] + " | " + v.h.side(v.t, "wan", queue.Egress).Params[name]
		}
		v.h.run(v.t, append([]string{"set", "wan"}, keys...)...)
		before := texts("rule.old")
		v.Presses("old")
		v.Types("Name", "new")
		v.Saves("Save")
		v.wants(texts("rule.new")+texts("rule.old"), before+" | ")
		v.Presses("new")
		v.Saves("Remove")
	}
}

func (v visit) tune() {
	v.Presses("Settings")
	v.Picks("Algorithm", "pie")
	v.Types("target", "soon")
	v.Presses("Apply")
	v.IsRefused("target", "soon")
	v.wants(v.down().Algo, "auto")
	v.Types("target", "80ms")
	v.Presses("Apply")
	v.Sees("Download pie")
	v.wants(v.down().Params["target"], "80ms")
	v.Await(`/Download pie\s+\d+ packets\s+([3-9]\d|\d{3})(\.\d)? ms/.test(user.text())`)
	v.Picks("Algorithm", "auto")
	v.Types("target", "")
	v.Presses("Apply")
	v.Sees("Download auto")
	v.wants(v.down().Given["target"], "")
}

func (v visit) rates() {
	v.Presses("Settings")
	v.Types("Download rate", "0.001")
	v.Presses("Try these rates")
	v.IsRefused("Download rate", "out of range")

	v.Chooses("Download", "Follow the line")
	v.Types("At most", "25")
	v.Presses("Try these rates")
	v.Sees("Keep these rates?")
	v.wants(v.down().Params["rate"]+" "+v.down().Params["max-rate"], "auto 25mbit")
	v.Presses("Undo now")
	v.SeesNo("Keep these rates?")
	v.Await("user.labelled('Download rate')?.value === '20'")

	v.Types("Download rate", "12,5")
	v.Presses("Try these rates")
	v.Sees("Keep these rates?")
	v.Do(chromedp.Reload())
	v.Presses("Keep")
	v.SeesNo("Keep these rates?")
	if a := v.down(); a.Rate != 12.5e6 || !a.Until.IsZero() {
		v.t.Fatalf("the rate is %d, until %v", a.Rate, a.Until)
	}
}

func (v visit) history() {
	v.Presses("History")
	v.Chooses("How far back", "10 min")
	v.Await(`/Big-TV\s+[\d.]+ MB/.test(user.text())`)
	v.Sees(markup)
	v.Await("user.all('.bar').length >= 4 && user.all('main img').length === 0")
	v.Await(`/ms of delay while busy/.test(user.text())`)
}

func (v visit) crowd() {
	v.h.chatter(v.t)
	v.Presses("Devices")
	v.Await("user.all('.row').length >= %d", crowdSize+2)
	v.Types("Find a device", "10.9.0.25")
	v.Await("user.all('.row').length === 2")
	v.Presses("10.9.0.250")
	v.Await("user.all('tbody tr').length >= 4")
	v.Do(chromedp.KeyEvent(kb.Escape))
	v.Types("Find a device", "")
}

func (v visit) cap() {
	v.tv.exceeds(v.t, 4)
	v.Presses("Devices", "Big-TV")
	v.Types("Download cap", "1")
	v.Types("Upload cap", "lots")
	v.Presses("Save")
	v.IsRefused("Upload cap", "lots")
	v.Types("Upload cap", "")
	v.Saves("Save")
	v.tv.settlesAt(v.t, 1)

	v.h.stop()
	v.Sees("aqmctl does not answer")
	v.h.reboot(v.t)
	v.SeesNo("aqmctl does not answer")
	v.Sees("Capped at ↓ 1 Mbit/s")
	v.Sees("Big-TV")
	v.wants(v.down().Given["ingress.rate"], "12.5mbit")
	v.tv.settlesAt(v.t, 1)
}

func (v visit) warning() {
	v.Open(v.link)
	v.Await("user.all('.state.good').length")
	v.h.router.IP("link set wan down")
	v.Sees("wan is not being shaped")
	v.Sees("Check its cable")
	v.h.router.Batch("ip", "link set wan up\nroute add default via "+serverIP)
	v.Await("user.all('.state.good').length")
}

func (v visit) stopAndStart() {
	v.Presses("Settings", "Stop shaping wan")
	v.Saves("Stop shaping")
	v.Sees("Nothing is shaped yet")
	v.tv.exceeds(v.t, 30)

	v.h.stop()
	link := serve(v.t, v.h.command("web", "--listen", "127.0.0.1:0"))
	v.Open(link)
	v.Await("user.labelled('Interface')?.value === 'wan'")
	v.Chooses("Download", "Fixed")
	v.Types("Download rate", "4")
	v.Presses("Start shaping", "Keep")
	v.SeesNo("Keep these rates?")
	v.tv.settlesAt(v.t, 2) // half of it, beside the PC

	v.h.run(v.t, "web", "--new-secret")
	v.Sees("This page needs its link")
}
