package web_test

import (
	"context"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"aqmctl/internal/testkit"
)

//go:embed testdata/user.js
var userScript string

// foreignName is a name that somebody else has pointed at this machine.
const foreignName = "rebound.test"

func startBrowser(t testing.TB) context.Context {
	if testkit.InVM() {
		t.Skip("a browser is too slow in the VM")
	}
	path, err := exec.LookPath("chromium")
	if err != nil || strings.HasPrefix(path, "/snap/") {
		// scripts/setup installs it on Debian alone.
		if release, _ := os.ReadFile("/etc/os-release"); strings.Contains(string(release), "\nID=debian\n") {
			testkit.Skip(t, "needs chromium")
		}
		t.Skip("needs chromium, and not a snap of it")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WindowSize(1200, 900),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true), chromedp.WSURLReadTimeout(patience),
		chromedp.Flag("host-resolver-rules", "MAP "+foreignName+" 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, release := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(release)
	ctx, _ = chromedp.NewContext(ctx)
	t.Cleanup(func() { _ = chromedp.Cancel(ctx) })
	must(t, chromedp.Do(ctx, chromedp.Navigate("about:blank")))
	return ctx
}

// A user works the page by the keyboard, and waits for what they look for.
type user struct {
	t   testing.TB
	tab context.Context
}

func (u user) do(steps ...chromedp.Action[chromedp.Void]) {
	u.t.Helper()
	must(u.t, chromedp.Do(u.tab, steps...))
}

func (u user) open(link string) {
	u.t.Helper()
	u.do(chromedp.Navigate("about:blank"), chromedp.Navigate(link))
}

// evaluate has testdata/user.js at hand, as user.
func evaluate[T any](u user, format string, args ...any) T {
	u.t.Helper()
	script := fmt.Sprintf("(async (user) => %s)(%s)", fmt.Sprintf(format, args...), "\n"+userScript)
	value, err := chromedp.Run(u.tab, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	must(u.t, err)
	return value
}

func (u user) await(format string, args ...any) {
	u.t.Helper()
	for deadline := time.Now().Add(patience); !evaluate[bool](u, "Boolean("+format+")", args...); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			u.t.Fatalf("not within %s: %s\nThe page says:\n%.1500q", patience, fmt.Sprintf(format, args...), evaluate[string](u, "user.text()"))
		}
	}
}

func (u user) sees(text string) { u.t.Helper(); u.await("user.text().includes(%q)", text) }

func (u user) seesNo(text string) { u.t.Helper(); u.await("!user.text().includes(%q)", text) }

// presses follows links and presses buttons.
func (u user) presses(controls ...string) {
	u.t.Helper()
	for _, words := range controls {
		u.await("user.control(%q)", words)
		u.do(chromedp.KeyEvent(kb.Enter))
	}
}

// saves presses a button of the dialog, and waits for that to close.
func (u user) saves(button string) {
	u.t.Helper()
	u.presses(button)
	u.await("user.all('header').length")
}

func (u user) chooses(group, option string) {
	u.t.Helper()
	u.await("user.option(%q, %q)", group, option)
	u.do(chromedp.KeyEvent(" "))
}

func (u user) types(label, text string) {
	u.t.Helper()
	u.await("user.field(%q)", label)
	u.do(chromedp.KeyEvent(kb.Backspace + text))
}

func (u user) picks(label, value string) { u.t.Helper(); u.await("user.pick(%q, %q)", label, value) }

// isRefused wants the refusal beside its field, and the focus in that.
func (u user) isRefused(label, words string) {
	u.t.Helper()
	u.await("user.refusal(%q).includes(%q) && user.focused() === user.labelled(%[1]q)", label, words)
}
