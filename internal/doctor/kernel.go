package doctor

import (
	"errors"
	"fmt"
	"io/fs"

	"golang.org/x/sys/unix"

	"aqmctl/internal/datapath"
	"aqmctl/internal/loader"
)

// The oldest kernel that the tests run on.
const testedMajor, testedMinor = 6, 1

func (e *examination) kernel(privileged bool) {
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
	for _, need := range loader.Needs() {
		err, tried := outcomes[need.Module]
		if !tried {
			err = loader.ErrNotTried
		}
		e.need(need, err, build)
	}
}

func (e *examination) release(release string) {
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
func (e *examination) try() map[string]error {
	var prog loader.Program
	programs, err := datapath.OpenPrograms()
	if err == nil {
		defer programs.Close()
		var datapath *datapath.Datapath
		if datapath, err = programs.Load(0, 0); err == nil {
			defer datapath.Close()
			e.program(datapath)
			prog = datapath
		}
	}
	if err != nil {
		e.add("program", Blocker, "use a kernel built with CONFIG_BPF_SYSCALL, outside any sandbox that forbids bpf()", "%v", err)
	}
	outcomes, err := loader.TryNeeds(prog)
	if err != nil {
		e.add("trial", Unknown, runAsRoot, "the modules cannot be tried: %v", err)
	}
	return outcomes
}

func (e *examination) program(d *datapath.Datapath) {
	e.ok("program", "the kernel accepts the BPF program")
	source := d.Source()
	if source == datapath.Model {
		e.noBTF()
	} else {
		e.ok("btf", "the program reads the queue from the kernel (%s)", source)
	}
	if err := d.Swap(source, true, func(loader.Program) error { return nil }); err != nil {
		e.add("conntrack", Warning, "only fair=host behind NAT needs it: modprobe nf_conntrack, on a kernel with BTF",
			"the program cannot tell the hosts behind NAT apart")
	} else {
		e.ok("conntrack", "fair=host can tell the hosts behind NAT apart")
	}
}

func (e *examination) noBTF() {
	e.add("btf", Warning, "none is needed; a kernel built with CONFIG_DEBUG_INFO_BTF gives exact readings",
		"without BTF, the program works the queue out from arrivals (%s)", datapath.Model)
}

// need judges a module by its trial, or failing that by how the kernel was built.
func (e *examination) need(need loader.Need, outcome error, build build) {
	status, effect := Blocker, "nothing can be attached"
	if need.IngressOnly {
		status, effect = Warning, "ingress cannot be managed"
	}
	mend := fmt.Sprintf("modprobe %s; if that fails, install your kernel's extra modules, or build it with %s", need.Module, need.Option)
	switch {
	case outcome == nil:
		e.ok(need.Module, "works")
	case errors.Is(outcome, loader.ErrUnsupported):
		e.add(need.Module, status, mend, "missing: %s", effect)
	case !errors.Is(outcome, loader.ErrNotTried):
		e.add(need.Module, status, mend, "%v: %s", outcome, effect)
	case build.has(need):
		e.ok(need.Module, "comes with this kernel (not tried)")
	case build.config != "":
		e.add(need.Module, status, mend, "this kernel was built without it: %s", effect)
	default:
		e.add(need.Module, Unknown, "mend what is reported above, and "+runAsRoot, "not tried")
	}
}
