package web_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"aqmctl/testenv/browser"
)

// BenchmarkAnOpenPage gives what one page on a crowd's devices costs the daemon, and the
// longest that the browser was busy at a stretch. Several are opened, to stand out from the tick's own cost.
func BenchmarkAnOpenPage(b *testing.B) {
	const pages, window = 4, 30 * time.Second
	firstTab := browser.Start(b)
	h := newHome(b)
	h.start(b)
	h.chatter(b)
	link := h.run(b, "web")
	percent := func() float64 {
		start, before := time.Now(), processorTime(b, h.daemon.Process.Pid)
		time.Sleep(window)
		return 100 * (processorTime(b, h.daemon.Process.Pid) - before).Seconds() / time.Since(start).Seconds()
	}
	for b.Loop() {
		var u browser.User
		var closers []func()
		for range pages {
			tab, closeTab := chromedp.NewContext(firstTab, chromedp.WithNewWindow(true))
			u, closers = browser.User{TB: b, Tab: tab}, append(closers, closeTab)
			u.Open(link)
			u.Presses("Devices")
			u.Await("!document.hidden && user.all('.row').length >= %d", crowdSize)
		}
		browser.Evaluate[bool](u, `{
			window.longest = 0;
			const timer = setTimeout;
			window.setTimeout = (task, ms) => timer(() => {
				const start = performance.now();
				task();
				document.body.offsetHeight;
				longest = Math.max(longest, performance.now() - start);
			}, ms);
			return true;
		}`)
		open := percent()
		b.ReportMetric(browser.Evaluate[float64](u, "longest"), "longest-redraw-ms")
		for _, closeTab := range closers {
			closeTab()
		}
		time.Sleep(3 * time.Second) // for a count that was under way
		closed := percent()
		b.ReportMetric(closed, "%core-with-none")
		b.ReportMetric((open-closed)/pages, "%core/page")
	}
	b.ReportMetric(0, "ns/op")
}

func processorTime(tb testing.TB, pid int) (sum time.Duration) {
	threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	must(tb, err)
	for _, file := range threads {
		var ns time.Duration
		text, _ := os.ReadFile(file) // empty for a thread that has ended
		_, _ = fmt.Sscan(string(text), &ns)
		sum += ns
	}
	return sum
}
