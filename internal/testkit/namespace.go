package testkit

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/vishvananda/netns"

	"aqmctl/internal/namespace"
)

// Namespace is a named network namespace that ends with its test.
type Namespace struct {
	Name   string
	Handle netns.NsHandle
	tb     testing.TB
}

var namespaces atomic.Int64

// NewNamespace makes an empty namespace. It needs root, ip and tc.
func NewNamespace(tb testing.TB) *Namespace {
	tb.Helper()
	NeedRoot(tb)
	NeedProgram(tb, "ip", "tc")
	n := &Namespace{Name: fmt.Sprintf("aqmtest-%d-%d", os.Getpid(), namespaces.Add(1)), tb: tb}
	n.must(exec.Command("ip", "netns", "add", n.Name))
	tb.Cleanup(func() { n.must(exec.Command("ip", "netns", "delete", n.Name)) })
	handle, err := netns.GetFromName(n.Name)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = handle.Close() })
	n.Handle = handle
	return n
}

// IP runs ip in the namespace and returns its output. The formatted line is
// split at spaces. A failure ends the test.
func (n *Namespace) IP(format string, args ...any) string {
	n.tb.Helper()
	return n.must(n.witness("ip", fmt.Sprintf(format, args...)))
}

// TC is IP for tc.
func (n *Namespace) TC(format string, args ...any) string {
	n.tb.Helper()
	return n.must(n.witness("tc", fmt.Sprintf(format, args...)))
}

// Batch runs many lines in one process of ip or tc. In the VM, starting a
// process is what a test spends its time on.
func (n *Namespace) Batch(program, lines string) string {
	n.tb.Helper()
	cmd := n.witness(program, "-details -batch -")
	cmd.Stdin = strings.NewReader(lines + "\n")
	return n.must(cmd)
}

// Command prepares any program to run in the namespace.
func (n *Namespace) Command(name string, args ...string) *exec.Cmd {
	return exec.Command("ip", append([]string{"netns", "exec", n.Name, name}, args...)...)
}

// Do calls f on a thread inside the namespace, where the sockets that it opens
// stay. An error ends the test.
func (n *Namespace) Do(f func() error) {
	n.tb.Helper()
	if err := namespace.Do(n.Handle, f); err != nil {
		n.tb.Fatal(err)
	}
}

// moving matches what changes in the witnesses' output by itself: counters,
// and the carrier, which the kernel reports up to a second late.
var moving = regexp.MustCompile(`(direct_packets_stat|refcnt|state) \w+|NO-CARRIER,|,LOWER_UP`)

// Snapshot returns what ip and tc show of every link, qdisc, class and filter.
func (n *Namespace) Snapshot() string {
	n.tb.Helper()
	links := n.IP("-oneline link show")
	script := "qdisc show\n"
	for line := range strings.Lines(n.TC("qdisc show")) {
		// qdisc KIND HANDLE dev NAME ...
		f := strings.Fields(line)
		if len(f) < 6 || f[0] != "qdisc" || f[2] == "0:" {
			continue
		}
		show := "filter show dev " + f[4]
		switch f[1] {
		case "clsact":
			script += show + " ingress\n" + show + " egress\n"
		default:
			script += show + " parent " + f[2] + "\n"
		}
		if f[5] == "root" {
			script += "class show dev " + f[4] + "\n"
		}
	}
	// Classes come in the order of a hash table, which depends on its history.
	var classes, rest []string
	for line := range strings.Lines(n.Batch("tc", script)) {
		if strings.HasPrefix(line, "class ") {
			classes = append(classes, line)
		} else {
			rest = append(rest, line)
		}
	}
	slices.Sort(classes)
	return moving.ReplaceAllString(links+strings.Join(append(rest, classes...), ""), "")
}

func (n *Namespace) witness(program, line string) *exec.Cmd {
	return exec.Command(program, append([]string{"-netns", n.Name}, strings.Fields(line)...)...)
}

func (n *Namespace) must(cmd *exec.Cmd) string {
	n.tb.Helper()
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		n.tb.Fatalf("%s: %v\n%s", strings.Join(cmd.Args, " "), err, &stderr)
	}
	return string(out)
}
