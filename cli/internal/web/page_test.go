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
)

// A visit is one step of TestThePage.
type visit struct {
	user
	t      *testing.T
	h      *home
	link   string
	tv, pc *download
}

// The steps share a browser and a home, and each leaves the home as the next expects it.
func TestThePage(t *testing.T) {
	browser := startBrowser(t)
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
		{"inside LuCI", visit.luci},
		{"a warning", visit.warning},
		{"stopping, and starting with no daemon", visit.stopAndStart},
	} {
		if !t.Run(step.name, func(t *testing.T) {
			v := shared
			v.user, v.t = user{t, browser}, t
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
		v.open(link)
		v.sees("This page needs its link")
	}
	// Even with the secret, a foreign name and a foreign site get nowhere.
	_ = chromedp.Do(v.tab, chromedp.Navigate(strings.Replace(v.link, "127.0.0.1", foreignName, 1)))
	v.await("document.body.innerText.includes('by this machine')")
	const detach = `fetch(%q, {method: 'POST', mode: %q, headers: {Authorization: 'Bearer %s'}, body: '{"interface": "wan"}'}).then((r) => String(r.status), () => 'blocked')`
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<!doctype html>") }))
	defer site.Close()
	v.open(site.URL)
	for _, mode := range []string{"cors", "no-cors"} {
		v.wants(evaluate[string](v.user, detach, bare+"api/detach", mode, secret), "blocked")
	}
	v.wants(string(v.down().State), "running")
}

// abandonTrial uses another interface, so that its minute passes during the next steps.
func (v visit) abandonTrial() {
	v.open(v.link)
	v.presses("Settings", "Shape another interface")
	v.picks("Interface", "lan3")
	v.chooses("Download", "Off")
	v.chooses("Upload", "Fixed")
	v.types("Upload rate", "50")
	v.saves("Start shaping")
	v.sees("Keep these rates?")
	v.presses("Keep")
	v.seesNo("Keep these rates?")
	v.types("Upload rate", "30")
	v.presses("Try these rates")
	v.sees("Keep these rates?")
	v.wants(v.h.side(v.t, "lan3", queue.Egress).Params["rate"], "30mbit")
	v.picks("Interface", "wan")
}

func (v visit) trialIsOver() {
	eventually(v.t, "the rate is undone", func() bool { return v.h.side(v.t, "lan3", queue.Egress).Rate == 50e6 })
	v.h.run(v.t, "detach", "lan3", "--save")
}

func (v visit) glance() {
	v.open(v.link)
	v.sees("All is well")
	v.await(`/\b(1\d|20)(\.\d)? Mbit\/s of 20 Mbit\/s/.test(user.text())`)
	v.await("user.all('.stroke').length >= 6")
	v.sees("android-7f3a")
	v.sees(markup)
	v.await("user.all('main img, main bdi b').length === 0 && !location.href.includes('secret')")
	v.await("performance.getEntriesByType('resource').every((r) => r.name.startsWith(location.origin))")

	v.await("user.field('Download against its rate. The arrow keys read it.')")
	v.do(chromedp.KeyEvent(kb.ArrowLeft))
	v.await(`/Rate\s20 Mbit/.test(user.text())`)

	v.do(chromedp.EmulateViewport(360, 740))
	for _, tab := range []string{"Devices", "History", "Rules", "Settings", "Overview"} {
		v.presses(tab)
		v.await("user.all('[aria-current]')[0].textContent === %q && user.all('.card').length", tab)
		v.await("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
	}
	v.do(chromedp.EmulateViewport(1200, 900))
}

func (v visit) favour() {
	v.presses("Devices", "android-7f3a")
	v.sees(serverIP + ":")
	v.types("Name", "<tv>")
	v.presses("Save")
	v.isRefused("Name", "letters")
	v.types("Name", "Big TV")
	v.chooses("Priority", "Last")
	v.saves("Save")
	v.sees("Big-TV")
	eventually(v.t, "the TV gives way", func() bool { return v.tv.megabits(time.Second) < 3 && v.pc.megabits(time.Second) > 14 })

	v.presses("Big-TV")
	v.chooses("Priority", "Favoured")
	v.saves("Save")
	v.wants(v.down().Rules[0].Text, "host "+tvMAC+" tier video")
	v.tv.exceeds(v.t, 8)
	v.presses("Big-TV")
	v.chooses("Priority", "Normal")
	v.saves("Save")
	v.wants(fmt.Sprint(v.down().Rules), "[]")
	v.await("user.focused().textContent.includes('Big-TV')")
}

func (v visit) schedule() {
	from, until := time.Now().Add(-time.Hour).Format("15:04"), time.Now().Add(time.Hour).Format("15:04")
	v.presses("Rules", "Add a rule")
	v.types("Name", "Bed time")
	v.chooses("Devices", markup)
	v.chooses("When", "These times")
	v.picks("From", from)
	v.picks("Until", until)
	v.types("Download cap", "2")
	v.types("Other addresses or networks", "192.168.7.1/33")
	v.presses("Save")
	v.isRefused("Other addresses or networks", "192.168.7.1/33")
	v.types("Other addresses or networks", "")
	v.saves("Save")
	v.sees(markup + " · " + from + " to " + until)
	v.sees("In force now")
	v.pc.settlesAt(v.t, 2)

	v.presses("bed-time")
	v.chooses("When", "Other times")
	v.saves("Save")
	v.wants(v.down().Params["rule.bed-time"], "host "+pcMAC+" not during "+from+"-"+until+" cap 2mbit")
	v.seesNo("In force now")
	v.pc.exceeds(v.t, 5)

	v.presses("bed-time")
	v.saves("Remove")
	v.sees("There are no rules")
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
		v.presses("old")
		v.types("Name", "new")
		v.saves("Save")
		v.wants(texts("rule.new")+texts("rule.old"), before+" | ")
		v.presses("new")
		v.saves("Remove")
	}
}

func (v visit) tune() {
	v.presses("Settings")
	v.picks("Algorithm", "pie")
	v.types("target", "soon")
	v.presses("Apply")
	v.isRefused("target", "soon")
	v.wants(v.down().Algo, "auto")
	v.types("target", "80ms")
	v.presses("Apply")
	v.sees("Download pie")
	v.wants(v.down().Params["target"], "80ms")
	v.await(`/Download pie\s+\d+ packets\s+([3-9]\d|\d{3})(\.\d)? ms/.test(user.text())`)
	v.picks("Algorithm", "auto")
	v.types("target", "")
	v.presses("Apply")
	v.sees("Download auto")
	v.wants(v.down().Given["target"], "")
}

func (v visit) rates() {
	v.presses("Settings")
	v.types("Download rate", "0.001")
	v.presses("Try these rates")
	v.isRefused("Download rate", "out of range")

	v.chooses("Download", "Follow the line")
	v.types("At most", "25")
	v.presses("Try these rates")
	v.sees("Keep these rates?")
	v.wants(v.down().Params["rate"]+" "+v.down().Params["max-rate"], "auto 25mbit")
	v.presses("Undo now")
	v.seesNo("Keep these rates?")
	v.await("user.labelled('Download rate')?.value === '20'")

	v.types("Download rate", "12,5")
	v.presses("Try these rates")
	v.sees("Keep these rates?")
	v.do(chromedp.Reload())
	v.presses("Keep")
	v.seesNo("Keep these rates?")
	if a := v.down(); a.Rate != 12.5e6 || !a.Until.IsZero() {
		v.t.Fatalf("the rate is %d, until %v", a.Rate, a.Until)
	}
}

func (v visit) history() {
	v.presses("History")
	v.chooses("How far back", "10 min")
	v.await(`/Big-TV\s+[\d.]+ MB/.test(user.text())`)
	v.sees(markup)
	v.await("user.all('.bar').length >= 4 && user.all('main img').length === 0")
	v.await(`/ms of delay while busy/.test(user.text())`)
}

func (v visit) crowd() {
	v.h.chatter(v.t)
	v.presses("Devices")
	v.await("user.all('.row').length >= %d", crowdSize+2)
	v.types("Find a device", "10.9.0.25")
	v.await("user.all('.row').length === 2")
	v.presses("10.9.0.250")
	v.await("user.all('tbody tr').length >= 4")
	v.do(chromedp.KeyEvent(kb.Escape))
	v.types("Find a device", "")
}

func (v visit) cap() {
	v.tv.exceeds(v.t, 4)
	v.presses("Devices", "Big-TV")
	v.types("Download cap", "1")
	v.types("Upload cap", "lots")
	v.presses("Save")
	v.isRefused("Upload cap", "lots")
	v.types("Upload cap", "")
	v.saves("Save")
	v.tv.settlesAt(v.t, 1)

	v.h.stop()
	v.sees("aqmctl does not answer")
	v.h.reboot(v.t)
	v.seesNo("aqmctl does not answer")
	v.sees("Capped at ↓ 1 Mbit/s")
	v.sees("Big-TV")
	v.wants(v.down().Given["ingress.rate"], "12.5mbit")
	v.tv.settlesAt(v.t, 1)
}

func (v visit) warning() {
	v.open(v.link)
	v.await("user.all('.state.good').length")
	v.h.router.IP("link set wan down")
	v.sees("wan is not being shaped")
	v.sees("Check its cable")
	v.h.router.Batch("ip", "link set wan up\nroute add default via "+serverIP)
	v.await("user.all('.state.good').length")
}

func (v visit) stopAndStart() {
	v.presses("Settings", "Stop shaping wan")
	v.saves("Stop shaping")
	v.sees("Nothing is shaped yet")
	v.tv.exceeds(v.t, 30)

	v.h.stop()
	link := serve(v.t, v.h.command("web", "--listen", "127.0.0.1:0"))
	v.open(link)
	v.await("user.labelled('Interface')?.value === 'wan'")
	v.chooses("Download", "Fixed")
	v.types("Download rate", "4")
	v.presses("Start shaping", "Keep")
	v.seesNo("Keep these rates?")
	v.tv.settlesAt(v.t, 2) // half of it, beside the PC

	v.h.run(v.t, "web", "--new-secret")
	v.sees("This page needs its link")
}
