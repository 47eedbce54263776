// Package testkit gives tests a real kernel to work on: private network
// namespaces, tc and ip to check our work by, skips that cannot hide a test
// from CI, and measurements that a noisy host can neither fail nor pass.
//
// scripts/test runs in the VM whatever skips on the host's kernel, and fails if a
// test has run nowhere.
package testkit

import (
	"fmt"
	"os"
	"os/exec"
	"testing"

	"golang.org/x/sys/unix"
)

// Skip skips the test, or fails it under AQMCTL_TEST_STRICT=1, where
// everything that a test needs is supposed to be present.
func Skip(tb testing.TB, format string, args ...any) {
	tb.Helper()
	if os.Getenv("AQMCTL_TEST_STRICT") == "1" {
		tb.Fatalf("AQMCTL_TEST_STRICT forbids this skip: "+format, args...)
	}
	tb.Skipf(format, args...)
}

// NeedRoot skips the test unless it runs as root.
func NeedRoot(tb testing.TB) {
	tb.Helper()
	if os.Geteuid() != 0 {
		Skip(tb, "needs root")
	}
}

// NeedProgram skips the test unless every named program is on the PATH.
func NeedProgram(tb testing.TB, names ...string) {
	tb.Helper()
	for _, name := range names {
		if _, err := exec.LookPath(name); err != nil {
			Skip(tb, "needs %s", name)
		}
	}
}

// InVM reports whether the test runs in the project's virtual machine, whose
// kernels have every module that a test may ask for.
func InVM() bool { return os.Getenv("AQMCTL_VM") != "" }

// NeedVM skips the test outside the VM. why says what it needs of one.
func NeedVM(tb testing.TB, why string) {
	tb.Helper()
	if !InVM() {
		tb.Skipf("%s; scripts/vm runs it", why)
	}
}

// NeedLinux skips the test on a kernel older than the one that brought a feature.
// It goes by the release and not by a trial, so that a test fails where the
// feature should be and is not found.
func NeedLinux(tb testing.TB, major, minor int, feature string) {
	tb.Helper()
	var system unix.Utsname
	_ = unix.Uname(&system) // fails only for a bad pointer
	var hasMajor, hasMinor int
	if _, err := fmt.Sscanf(unix.ByteSliceToString(system.Release[:]), "%d.%d", &hasMajor, &hasMinor); err != nil {
		tb.Fatalf("read the kernel's release: %v", err)
	}
	if hasMajor < major || hasMajor == major && hasMinor < minor {
		tb.Skipf("%s needs Linux %d.%d", feature, major, minor)
	}
}

// NeedModule skips the test unless the kernel has every named module, such as
// sch_cake or 8021q. The host's kernel may lack any of them, so this skip
// is never taken in the VM.
func NeedModule(tb testing.TB, names ...string) {
	tb.Helper()
	NeedRoot(tb)
	for _, name := range names {
		if _, err := os.Stat("/sys/module/" + name); err == nil {
			continue
		}
		// In the VM the kernel loads it when it is first used, or the test fails there.
		if InVM() || exec.Command("modprobe", name).Run() == nil {
			continue
		}
		tb.Skipf("this kernel has no %s; scripts/vm runs the test on one that has", name)
	}
}

// NeedQdisc is NeedModule for qdiscs, named as tc names them.
func NeedQdisc(tb testing.TB, kinds ...string) {
	tb.Helper()
	for _, kind := range kinds {
		NeedModule(tb, "sch_"+kind)
	}
}

// OneKernelIsEnough keeps a test of our own logic out of the VM, where each run
// of tc or ip is slow. Another processor has a JIT of its own, so there it runs.
func OneKernelIsEnough(tb testing.TB) {
	tb.Helper()
	if os.Getenv("AQMCTL_VM_ARCH") == "amd64" {
		tb.Skip("runs on the host's kernel")
	}
}
