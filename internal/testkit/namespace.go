package testkit

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/vishvananda/netns"

	"aqmctl/internal/machine"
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
	return n.must(n.tool("ip", fmt.Sprintf(format, args...)))
}

// TC is IP for tc.
func (n *Namespace) TC(format string, args ...any) string {
	n.tb.Helper()
	return n.must(n.tool("tc", fmt.Sprintf(format, args...)))
}

// Batch runs many lines in one process of ip or tc. In the VM, starting a
// process is what a test spends its time on.
func (n *Namespace) Batch(program, lines string) string {
	n.tb.Helper()
	cmd := n.tool(program, "-details -batch -")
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
	if err := machine.InNamespace(n.Handle, f); err != nil {
		n.tb.Fatal(err)
	}
}

func (n *Namespace) tool(program, line string) *exec.Cmd {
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
