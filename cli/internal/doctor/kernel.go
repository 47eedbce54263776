package doctor

import (
	"errors"
	"fmt"
	"io/fs"

	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
)

// The oldest kernel that the tests run on.
const testedMajor, testedMinor = 6, 1

func (e *checker) kernel(privileged bool) {
	var system unix.Utsname
	_ = unix.Uname(&system) // fails only for a bad pointer
	release := unix.ByteSliceToString(system.Release[:])
	e.release(release)

	var outcomes map[string]error
	if privileged {
		outcomes = e.try()
	} else {
		e.add("program", Unknown, runAsRoot, "loading the BPF program was not tried")
		if _, err := fs.Stat(e.files, "sys/kernel/btf/vmlinux"); err != nil {
			e.noBTF()
		} else {
			e.ok("btf", "the kernel describes its types")
		}
	}
	build := readBuild(e.files, release)
	for _, need := range e.k.Needs() {
		err, tried := outcomes[need.Module]
		if !tried {
			err = queue.ErrNotTried
		}
		e.need(need, err, build)
	}
}

func (e *checker) release(release string) {
	var major, minor int
	_, _ = fmt.Sscanf(release, "%d.%d", &major, &minor) // unreadable counts as old
	if major < testedMajor || major == testedMajor && minor < testedMinor {
		e.add("kernel", Warning, fmt.Sprintf("upgrade to Linux %d.%d or later", testedMajor, testedMinor),
			"Linux %s is older than any that aqmctl is tested on", release)
		return
	}
	e.ok("kernel", "Linux %s", release)
}

// try loads the real program and uses each module. It returns nil if there is
// nowhere to try them.
func (e *checker) try() map[string]error {
	trial := e.k.Try()
	if trial.Program != nil {
		e.add("program", Blocker, "use a kernel built with CONFIG_BPF_SYSCALL, outside any sandbox that forbids bpf()", "%v", trial.Program)
	} else {
		e.program(trial)
	}
	if trial.Scratch != nil {
		e.add("trial", Unknown, runAsRoot, "the modules cannot be tried: %v", trial.Scratch)
	}
	return trial.Needs
}

func (e *checker) program(trial queue.Trial) {
	e.ok("program", "the kernel accepts the BPF program")
	e.jit(trial.Interpreted)
	if trial.Copied {
		e.ok("memory", "the program's memory is copied and not mapped, as it must be where the processor's caches alias")
	}
	if trial.Source == queue.Model {
		e.noBTF()
	} else {
		e.ok("btf", "the program reads the queue from the kernel (%s)", trial.Source)
	}
	if trial.Conntrack != nil {
		e.add("conntrack", Warning, "only fairness by host and rules behind NAT need it: modprobe nf_conntrack_netlink",
			"the hosts behind NAT cannot be told apart: %v", trial.Conntrack)
	} else {
		e.ok("conntrack", "fair=host can tell the hosts behind NAT apart")
	}
}

func (e *checker) jit(interpreted bool) {
	if interpreted {
		e.add("jit", Warning, "sysctl net.core.bpf_jit_enable=1; if there is no such setting, use a kernel built with CONFIG_BPF_JIT",
			"the program is interpreted, at several times the cost for each packet")
	} else {
		e.ok("jit", "the kernel compiles the program")
	}
}

func (e *checker) noBTF() {
	e.add("btf", Warning, "none is needed; Linux 6.2 or later, built with CONFIG_DEBUG_INFO_BTF, gives exact readings",
		"the program cannot read the queue from this kernel, and works it out from arrivals (%s)", queue.Model)
}

// need judges a module by its trial, or failing that by how the kernel was built.
func (e *checker) need(need queue.Need, outcome error, build build) {
	status, effect := Blocker, "nothing can be attached"
	if need.IngressOnly {
		status, effect = Warning, "ingress cannot be managed"
	}
	mend := fmt.Sprintf("modprobe %s; if that fails, install your kernel's extra modules, or build it with %s", need.Module, need.Option)
	switch {
	case outcome == nil:
		e.ok(need.Module, "works")
	case errors.Is(outcome, queue.ErrUnsupported):
		e.add(need.Module, status, mend, "missing: %s", effect)
	case !errors.Is(outcome, queue.ErrNotTried):
		e.add(need.Module, status, mend, "%v: %s", outcome, effect)
	case build.has(need):
		e.ok(need.Module, "comes with this kernel (not tried)")
	case build.config != "":
		e.add(need.Module, status, mend, "this kernel was built without it: %s", effect)
	default:
		e.add(need.Module, Unknown, "mend what is reported above, and "+runAsRoot, "not tried")
	}
}
