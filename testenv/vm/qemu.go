package vm

import (
	"bytes"
	"cmp"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// grace is how long an interrupted command has to end and hand over its files.
const grace = 20 * time.Second

// kernelOptions turn off what only costs emulated instructions, and seed the
// random generator: unseeded, it makes cake several times dearer than it is. The
// tick is never stopped, as each setting of the timer costs QEMU more than a packet.
// Programs load at fixed addresses, or QEMU would translate each anew whenever it starts.
// Malta keeps only some 200 bytes, so these follow a machine's own, and it needs none of the last.
const kernelOptions = " quiet panic=-1 random.trust_cpu=on random.trust_bootloader=on " +
	"mitigations=off audit=0 apparmor=0 lsm=capability init_on_alloc=0 " +
	"nowatchdog nohz=off cryptomgr.notests randomize_kstack_offset=off nokaslr norandmaps"

// Run runs the job and returns the command's exit status. When ctx ends, the
// command gets SIGINT, and the files that it wrote still come back.
func Run(ctx context.Context, job Job) (int, error) {
	m, err := platformFor(job.Arch)
	if err != nil {
		return 0, err
	}
	job.Arch, job.Kernel, job.MemoryMiB = m.arch, cmp.Or(job.Kernel, m.kernel), cmp.Or(job.MemoryMiB, m.memoryMiB)
	if _, err := exec.LookPath(m.qemu); err != nil {
		return 0, fmt.Errorf("no %s on this machine: apt-get install %s busybox-static ethtool", m.qemu, m.qemuPackage)
	}
	kernelDir, err := cachedKernel(ctx, m, job.Kernel, job.Stderr)
	if err != nil {
		return 0, err
	}
	from, err := programsFor(ctx, m, job.Stderr)
	if err != nil {
		return 0, err
	}
	box, err := newInbox(job.Fetch)
	if err != nil {
		return 0, err
	}
	defer box.discard()
	// In memory and nameless, it is gone however this process ends.
	fd, err := unix.MemfdCreate("initramfs", unix.MFD_CLOEXEC)
	if err != nil {
		return 0, err
	}
	initramfs := os.NewFile(uintptr(fd), "initramfs")
	defer initramfs.Close()
	if err := writeInitramfs(ctx, initramfs, m, kernelDir, from, job); err != nil {
		return 0, err
	}

	if job.Timeout > 0 {
		var cancel func()
		ctx, cancel = context.WithTimeout(ctx, job.Timeout)
		defer cancel()
	}
	status, err := boot(ctx, m, job, filepath.Join(kernelDir, imageFile), initramfs, box)
	if err == nil {
		err = box.deliver()
	}
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		err = errors.Join(fmt.Errorf("stopped after %v: raise --timeout", job.Timeout), err)
	}
	return status, err
}

func boot(ctx context.Context, m platform, job Job, image string, initramfs *os.File, box *inbox) (int, error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	port, far := os.NewFile(uintptr(pair[0]), "port"), os.NewFile(uintptr(pair[1]), "port")
	defer port.Close()

	var console bytes.Buffer
	qemu := exec.CommandContext(ctx, m.qemu,
		"-nodefaults", "-no-user-config", "-no-reboot", "-display", "none", "-nic", "none",
		"-accel", "tcg", "-icount", "shift=0,sleep=off", "-rtc", "clock=vm",
		"-machine", m.board, "-cpu", m.cpu, "-m", strconv.Itoa(job.MemoryMiB),
		"-kernel", image, "-initrd", "/proc/self/fd/3", "-append", m.options+kernelOptions, "-serial", "stdio",
		"-chardev", "socket,id=port,fd=4", "-device", "virtio-serial-pci,max_ports=2,ioeventfd=off",
		"-device", "virtserialport,chardev=port")
	qemu.ExtraFiles = []*os.File{initramfs, far}
	qemu.Stdout, qemu.Stderr = &console, &console
	// In a group of its own, QEMU outlives Ctrl-C, but never this process.
	qemu.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	qemu.Cancel = func() error { _, err := port.Write([]byte{0}); return err }
	qemu.WaitDelay = grace
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	err = startOrdinary(qemu)
	far.Close()
	if err != nil {
		return 0, err
	}

	status, err := receive(port, job, box)
	_ = qemu.Process.Kill()
	_ = qemu.Wait() // It was killed, or the console says why it ended.
	if err != nil {
		lines := strings.Split(strings.TrimSpace(console.String()), "\n")
		return 0, fmt.Errorf("%w\n%s", err, strings.Join(lines[max(0, len(lines)-60):], "\n"))
	}
	return status, nil
}

// receive acts on the guest's messages up to the last.
func receive(port io.Reader, job Job, box *inbox) (int, error) {
	for in := gob.NewDecoder(port); ; {
		var m message
		err := in.Decode(&m)
		if err != nil {
			return 0, fmt.Errorf("the guest ended before its command: %w", err)
		}
		switch m.Kind {
		case kindStdout:
			_, err = job.Stdout.Write(m.Data)
		case kindStderr:
			_, err = job.Stderr.Write(m.Data)
		case kindFile:
			err = box.add(m.Root, m.Path, m.Data)
		case kindExit:
			return m.Status, nil
		}
		if err != nil {
			return 0, err
		}
	}
}
