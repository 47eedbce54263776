// Package browser lets a test work the web page in Chromium, as a person would: by the
// keyboard, and by the words on its controls.
package browser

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

//go:embed user.js
var userScript string

// ForeignName is a name that somebody else has pointed at this machine.
const ForeignName = "rebound.test"

// patience is far more than any one step should take, for a busy machine's sake.
const patience = 75 * time.Second

// Start returns the first tab of a browser that ends with the test, and can reach only 127.0.0.1.
func Start(t testing.TB) context.Context {
	t.Helper()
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
		chromedp.Flag("host-resolver-rules", "MAP "+ForeignName+" 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	tab, release := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(release)
	tab, _ = chromedp.NewContext(tab)
	t.Cleanup(func() { _ = chromedp.Cancel(tab) })
	User{t, tab}.Do(chromedp.Navigate("about:blank"))
	return tab
}

// A User works one tab, and waits for what they look for. What goes wrong ends the test.
type User struct {
	TB  testing.TB
	Tab context.Context
}

// Do takes any steps of chromedp's.
func (u User) Do(steps ...chromedp.Action[chromedp.Void]) {
	u.TB.Helper()
	if err := chromedp.Do(u.Tab, steps...); err != nil {
		u.TB.Fatal(err)
	}
}

// Open loads a link afresh, even one that differs from the last only in its fragment.
func (u User) Open(link string) {
	u.TB.Helper()
	u.Do(chromedp.Navigate("about:blank"), chromedp.Navigate(link))
}

// Evaluate returns the value of an expression, which has user.js at hand as user.
func Evaluate[T any](u User, format string, args ...any) T {
	u.TB.Helper()
	script := fmt.Sprintf("(async (user) => %s)(%s)", fmt.Sprintf(format, args...), "\n"+userScript)
	value, err := chromedp.Run(u.Tab, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	if err != nil {
		u.TB.Fatal(err)
	}
	return value
}

// Await waits until an expression is true.
func (u User) Await(format string, args ...any) {
	u.TB.Helper()
	for deadline := time.Now().Add(patience); !Evaluate[bool](u, "Boolean("+format+")", args...); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			u.TB.Fatalf("not within %s: %s\nThe page says:\n%.1500q", patience, fmt.Sprintf(format, args...), Evaluate[string](u, "user.text()"))
		}
	}
}

// Sees waits for a text.
func (u User) Sees(text string) { u.TB.Helper(); u.Await("user.text().includes(%q)", text) }

// SeesNo waits for a text to go.
func (u User) SeesNo(text string) { u.TB.Helper(); u.Await("!user.text().includes(%q)", text) }

// Presses follows links and presses buttons.
func (u User) Presses(controls ...string) {
	u.TB.Helper()
	for _, words := range controls {
		u.Await("user.control(%q)", words)
		u.Do(chromedp.KeyEvent(kb.Enter))
		// The tab that is being left may have a control of the next one's name.
		u.Await("!user.all('nav a:not([aria-current])').some((tab) => tab.textContent === %q)", words)
	}
}

// Saves presses a button of the dialog, and waits for that to close.
func (u User) Saves(button string) {
	u.TB.Helper()
	u.Presses(button)
	u.Await("user.all('header').length")
}

// Chooses ticks one option of a group.
func (u User) Chooses(group, option string) {
	u.TB.Helper()
	u.Await("user.option(%q, %q)", group, option)
	u.Do(chromedp.KeyEvent(" "))
}

// Types replaces the text in a field.
func (u User) Types(label, text string) {
	u.TB.Helper()
	u.Await("user.field(%q)", label)
	u.Do(chromedp.KeyEvent(kb.Backspace + text))
}

// Picks sets a list or a time.
func (u User) Picks(label, value string) { u.TB.Helper(); u.Await("user.pick(%q, %q)", label, value) }

// IsRefused wants the refusal beside its field, and the focus in that.
func (u User) IsRefused(label, words string) {
	u.TB.Helper()
	u.Await("user.refusal(%q).includes(%q) && user.focused() === user.labelled(%[1]q)", label, words)
}
