package vm

import (
	"debug/elf"
	"fmt"
	"runtime"
	"time"
)

const defaultMemoryMiB = 2048

// A platform is a kind of guest: its names in Debian, Go and QEMU, and how it boots.
type platform struct {
	arch, goarch string
	elf          elf.Machine
	// flavour ends the names of its kernel packages, and kernel is its usual series.
	flavour, kernel   string
	qemu, qemuPackage string
	board, cpu        string
	// options are for the kernel.
	options   string
	memoryMiB int
	// patches names what is changed in the kernel's code.
	patches string
	// lifetime is how much of its own time a guest has, if that is limited.
	lifetime time.Duration
}

var platforms = []platform{{
	arch: "amd64", goarch: "amd64", elf: elf.EM_X86_64, flavour: "amd64", kernel: "6.12",
	qemu: "qemu-system-x86_64", qemuPackage: "qemu-system-x86", board: "pc,smm=off", cpu: "qemu64,+rdrand",
	options:   "console=ttyS0 no_timer_check clocksource=tsc tsc=reliable tsc_early_khz=1000000 i8042.nokbd i8042.noaux",
	memoryMiB: defaultMemoryMiB,
}, {
	arch: "arm64", goarch: "arm64", elf: elf.EM_AARCH64, flavour: "arm64", kernel: "6.1",
	qemu: "qemu-system-aarch64", qemuPackage: "qemu-system-arm", board: "virt", cpu: "cortex-a53",
	options: "console=ttyAMA0", memoryMiB: defaultMemoryMiB,
}, {
	// Without LPAE, the kernel finds no PCI device above 4 GiB.
	arch: "armhf", goarch: "arm", elf: elf.EM_ARM, flavour: "armmp", kernel: "6.1",
	qemu: "qemu-system-arm", qemuPackage: "qemu-system-arm", board: "virt,highmem=off", cpu: "cortex-a7",
	options: "console=ttyAMA0", memoryMiB: defaultMemoryMiB,
}, {
	// The kernel has no high memory, so it can use no more than this. The processor's
	// counter comes round after 25.8 s, and QEMU 7.2 then sets its timer for the present instant for ever.
	arch: "mipsel", goarch: "mipsle", elf: elf.EM_MIPS, flavour: "4kc-malta", kernel: "6.1",
	qemu: "qemu-system-mipsel", qemuPackage: "qemu-system-mips", board: "malta", cpu: "24Kf",
	options: "console=ttyS0", memoryMiB: 256, patches: "calibration, timer", lifetime: 25 * time.Second,
}}

// UsualKernel returns the series that a guest boots unless it is told another, by Go's
// name of its processor. It is empty if there is no such guest.
func UsualKernel(goarch string) string {
	for _, m := range platforms {
		if m.goarch == goarch {
			return m.kernel
		}
	}
	return ""
}

// platformFor takes Debian's name of a processor, or none for the host's.
func platformFor(arch string) (platform, error) {
	for _, m := range platforms {
		if m.arch == arch || arch == "" && m.native() {
			return m, nil
		}
	}
	if arch == "" {
		return platform{}, fmt.Errorf("%w: there is no guest for this machine's %s programs", ErrNoKernel, runtime.GOARCH)
	}
	return platform{}, fmt.Errorf("no guest has the processor %q: give amd64, arm64, armhf or mipsel", arch)
}

// native reports whether the guest can run the host's programs.
func (m platform) native() bool { return m.goarch == runtime.GOARCH }
