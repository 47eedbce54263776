package vm

import (
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// bootScript is the guest's first process, but for the agent's arguments. It
// stays, since as PID 1 a shell reaps the orphans, such as a daemon that has ended.
const bootScript = `#!/bin/sh
set -e
export PATH=/usr/sbin:/usr/bin:/sbin:/bin HOME=/root
busybox mount -t proc proc /proc
busybox --install -s /bin
mount -t sysfs sysfs /sys
mount -t devtmpfs dev /dev
mkdir /dev/pts /dev/shm /dev/net
mount -t devpts devpts /dev/pts
mount -t bpf bpf /sys/fs/bpf
mount -t tmpfs -o mode=755 run /run
mount --make-rshared /
ln -s /proc/self/fd /dev/fd
ln -s fd/0 /dev/stdin; ln -s fd/1 /dev/stdout; ln -s fd/2 /dev/stderr
mknod -m 666 /dev/net/tun c 10 200
mknod -m 600 /dev/ppp c 108 0
chmod 1777 /tmp /dev/shm
echo 'options ifb numifbs=0
options dummy numdummies=0
options bonding max_bonds=0' >/etc/modprobe.conf
ip link set lo up
modprobe -q virtio_pci || true
modprobe -q virtio_console || true
echo 1 >/proc/sys/net/core/bpf_jit_enable || true
/agent `

// Serve is the guest's agent: it runs the job's command, and sends the host all
// that comes of it. It returns only on failure; otherwise the host ends the guest.
func Serve() error {
	text, err := os.ReadFile(orderPath)
	if err != nil {
		return err
	}
	var o order
	if err := json.Unmarshal(text, &o); err != nil {
		return err
	}
	if _, err := os.Stat("/sys/kernel/btf"); err == nil && o.NoBTF {
		if err := syscall.Mount("none", "/sys/kernel/btf", "tmpfs", syscall.MS_RDONLY, ""); err != nil {
			return fmt.Errorf("hide BTF: %w", err)
		}
	}
	const files = 1 << 19
	if err := syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: files, Max: files}); err != nil {
		return err
	}
	port, err := openPort()
	if err != nil {
		return err
	}
	host := &sender{out: gob.NewEncoder(port)}
	status := runCommand(o, port, host)
	for i, root := range o.Fetch {
		if err := host.sendFiles(i, root); err != nil {
			return err
		}
	}
	if err := host.send(message{Kind: kindExit, Status: status}); err != nil {
		return err
	}
	for {
		_ = syscall.Pause()
	}
}

// openPort waits for the host's side of the port. It polls without sleeping,
// since in virtual time a sleep takes none of the host's.
func openPort() (*os.File, error) {
	for start := time.Now(); time.Since(start) < time.Second; {
		if ports, _ := filepath.Glob("/dev/vport*"); len(ports) > 0 {
			return os.OpenFile(ports[0], os.O_RDWR, 0)
		}
	}
	return nil, errors.New("this kernel found no virtio serial port")
}

// runCommand returns the exit status as a shell would.
func runCommand(o order, port *os.File, host *sender) int {
	cmd := exec.Command(o.Command[0], o.Command[1:]...)
	cmd.Dir, cmd.Env = o.Dir, append(os.Environ(), o.Env...)
	cmd.Stdout, cmd.Stderr = stream{host, kindStdout}, stream{host, kindStderr}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	// A child left in the background must not hold the pipes for ever.
	cmd.WaitDelay = time.Minute
	if err := cmd.Start(); err != nil {
		fmt.Fprintln(cmd.Stderr, "vm:", err)
		return 127
	}
	// Output and Ctrl-C must get past a command that raises its own priority and
	// spins.
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		if id, err := strconv.Atoi(thread.Name()); err == nil {
			_ = syscall.Setpriority(syscall.PRIO_PROCESS, id, -20)
		}
	}
	go func() {
		// A port reads as empty until the host's side is known to be open.
		for n := 0; n == 0; time.Sleep(10 * time.Millisecond) {
			n, _ = port.Read(make([]byte, 1))
		}
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGINT)
	}()
	if o.Lifetime > 0 {
		var up unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &up) // fails only for a bad pointer
		time.AfterFunc(o.Lifetime-time.Duration(up.Nano()), func() {
			fmt.Fprintf(cmd.Stderr, "vm: a guest with this processor lasts only %v of its own time\n", o.Lifetime)
			_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		})
	}
	_ = cmd.Wait() // The state below tells all.
	if status, ok := cmd.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return 128 + int(status.Signal())
	}
	return cmd.ProcessState.ExitCode()
}

// sender is the guest's side of the port.
type sender struct {
	mu  sync.Mutex
	out *gob.Encoder
}

func (s *sender) send(m message) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.out.Encode(m)
}

func (s *sender) sendFiles(index int, root string) error {
	return filepath.WalkDir(root, func(file string, entry fs.DirEntry, err error) error {
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		data, err := os.ReadFile(file)
		m := message{Kind: kindFile, Root: index, Path: "." + file[len(root):]}
		// The first message is empty, so that an empty file is made too.
		err = errors.Join(err, s.send(m))
		for m.Data = range slices.Chunk(data, 1<<20) {
			err = errors.Join(err, s.send(m))
		}
		return err
	})
}

// stream is the command's stdout or stderr.
type stream struct {
	host *sender
	kind kind
}

func (s stream) Write(p []byte) (int, error) {
	return len(p), s.host.send(message{Kind: s.kind, Data: p})
}
