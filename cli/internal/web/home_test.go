package web_test

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
)

const (
	tvMAC, pcMAC = "02:00:00:00:00:30", "02:00:00:00:00:40"
	// markup is what the PC calls itself in its DHCP lease.
	markup    = "<img/src=x/onerror=alert(1)><b>pc</b>"
	serverIP  = "192.0.2.2"
	crowdSize = 250
)

// A home is a router with a TV, a PC and a crowd behind it, and a server before it.
type home struct {
	t                       testing.TB
	router, internet, crowd *testkit.Namespace
	tv, pc                  *testkit.Namespace
	dir, config, address    string
	daemon                  *exec.Cmd
}

func newHome(t testing.TB) *home {
	testkit.OneKernelIsEnough(t)
	testkit.NeedProgram(t, "unshare", "mount")
	h := &home{t: t, router: testkit.NewNamespace(t), internet: testkit.NewNamespace(t),
		tv: testkit.NewNamespace(t), pc: testkit.NewNamespace(t), crowd: testkit.NewNamespace(t)}
	for _, wire := range []struct {
		name, near, far, mac string
		to                   *testkit.Namespace
	}{
		{"wan", "192.0.2.1", serverIP, "02:00:00:00:00:02", h.internet},
		{"lan1", "192.168.1.1", "192.168.1.30", tvMAC, h.tv},
		{"lan2", "192.168.2.1", "192.168.2.40", pcMAC, h.pc},
		{"lan3", "192.168.3.1", "192.168.3.2", "02:00:00:00:00:50", h.crowd},
	} {
		h.router.Batch("ip", fmt.Sprintf("link add %s type veth peer name eth0 address %s netns %s\naddr add %s/24 dev %[1]s\nlink set %[1]s up",
			wire.name, wire.mac, wire.to.Name, wire.near))
		wire.to.Batch("ip", fmt.Sprintf("addr add %s/24 dev eth0\nlink set eth0 up\nlink set lo up\nroute add default via %s", wire.far, wire.near))
	}
	h.router.Batch("ip", "route add default via "+serverIP+"\nroute add 10.9.0.0/24 via 192.168.3.2")
	h.crowd.IP("route add local 10.9.0.0/24 dev lo")
	h.router.Do(func() error { return os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0) })
	// Unlike BBR, which some machines default to, Reno fills whatever queue it is allowed.
	h.internet.Do(func() error { return os.WriteFile("/proc/sys/net/ipv4/tcp_congestion_control", []byte("reno"), 0) })

	h.dir, h.address = t.TempDir(), freeAddress(t)
	h.config = filepath.Join(h.dir, "aqmctl.toml")
	program, err := os.Executable()
	must(t, errors.Join(err, os.Symlink(program, filepath.Join(h.dir, "aqmctl"))))
	h.write("dnsmasq.leases", "0 "+tvMAC+" 192.168.1.30 android-7f3a *\n0 "+pcMAC+" 192.168.2.40 "+markup+" *\n")
	h.write("aqmctl.toml", fmt.Sprintf("[daemon]\nweb = %q\n[interface.wan]\nrate = '10mbit'\ningress.rate = '20mbit'\n", h.address))
	t.Cleanup(func() {
		h.stop()
		_ = h.command("detach", "--all").Run() // ends a daemon that the page has started
		eventually(t, "the router's processes end", func() bool {
			pids := strings.Fields(h.internet.IP("netns pids %s", h.router.Name)) // from outside, or ip would list itself
			return !slices.ContainsFunc(pids, func(pid string) bool { return pid != strconv.Itoa(os.Getpid()) })
		})
	})
	return h
}

func freeAddress(t testing.TB) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	return listener.Addr().String()
}

func (h *home) write(name, text string) {
	must(h.t, os.WriteFile(filepath.Join(h.dir, name), []byte(text), 0o600))
}

func (h *home) environment() []string {
	return append(os.Environ(), asAqmctl+"=1", "PATH="+h.dir+":"+os.Getenv("PATH"),
		"AQMCTL_RUN_DIR="+filepath.Join(h.dir, "run"), "AQMCTL_STATE_DIR="+filepath.Join(h.dir, "state"))
}

// command prepares aqmctl to work on the router, with the home's leases in place of the
// machine's. It listens where the browser is, on this machine's loopback.
func (h *home) command(args ...string) *exec.Cmd {
	cmd := exec.Command("unshare", "--mount", "sh", "-c", `mount --bind "$0" /var/lib/misc && exec aqmctl "$@"`, h.dir)
	cmd.Args, cmd.Env = append(append(cmd.Args, args...), "--netns", h.router.Name), h.environment()
	return cmd
}

func (h *home) run(t testing.TB, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := h.command(args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("aqmctl %v: %v\n%s", args, err, &stderr)
	}
	return strings.TrimSpace(string(out))
}

// serve starts a command that serves the page until the test ends, and returns its link.
func serve(t testing.TB, cmd *exec.Cmd) (link string) {
	t.Helper()
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.StdoutPipe()
	must(t, errors.Join(err, cmd.Start()))
	t.Cleanup(func() {
		if err := errors.Join(cmd.Process.Signal(os.Interrupt), cmd.Wait()); err != nil {
			t.Errorf("after Ctrl-C: %v\n%s", err, &stderr)
		}
	})
	link, err = bufio.NewReader(out).ReadString('\n')
	must(t, err)
	return strings.TrimSpace(link)
}

func (h *home) start(t testing.TB) {
	t.Helper()
	h.daemon = h.command("serve", "--config", h.config)
	must(t, h.daemon.Start())
	eventually(t, "the daemon shapes", func() bool { return h.side(t, "wan", queue.Ingress).State == api.Running })
}

func (h *home) stop() {
	if h.daemon != nil {
		_ = h.daemon.Process.Signal(syscall.SIGTERM)
		_ = h.daemon.Wait()
		h.daemon = nil
	}
}

// reboot leaves nothing but what is stored.
func (h *home) reboot(t testing.TB) {
	t.Helper()
	h.stop()
	h.run(t, "detach", "--all")
	must(t, os.RemoveAll(filepath.Join(h.dir, "run")))
	h.start(t)
}

// side is empty if the direction is not managed.
func (h *home) side(t testing.TB, name string, dir queue.Direction) api.Attachment {
	t.Helper()
	var status api.Status
	out, _ := h.command("status", "--json").Output() // fails if anything is not running, and still prints
	must(t, json.Unmarshal(out, &status))
	for _, a := range status.Attachments {
		if a.Interface == name && a.Direction == dir {
			return a
		}
	}
	return api.Attachment{}
}

// A download counts the bytes of a TCP flow from the server.
type download struct{ atomic.Int64 }

func (h *home) download(t testing.TB, to *testkit.Namespace) *download {
	var (
		listener net.Listener
		near     net.Conn
		flowing  sync.WaitGroup
		d        download
	)
	h.internet.Do(func() (err error) { listener, err = net.Listen("tcp", serverIP+":0"); return err })
	defer listener.Close()
	to.Do(func() (err error) { near, err = net.DialTimeout("tcp", listener.Addr().String(), patience); return err })
	far, err := listener.Accept()
	must(t, err)
	t.Cleanup(func() { _, _ = near.Close(), far.Close(); flowing.Wait() })
	flowing.Go(func() {
		for block, err := make([]byte, 32<<10), error(nil); err == nil; {
			_, err = far.Write(block)
		}
	})
	flowing.Go(func() {
		for block := make([]byte, 32<<10); ; {
			n, err := near.Read(block)
			if d.Add(int64(n)); err != nil {
				return
			}
		}
	})
	return &d
}

// megabits watches for a while. A busy machine can make the figure lower, but hardly higher.
func (d *download) megabits(window time.Duration) float64 {
	start, before := time.Now(), d.Load()
	time.Sleep(window)
	return 8e-6 * float64(d.Load()-before) / time.Since(start).Seconds()
}

func (d *download) exceeds(t testing.TB, megabits float64) {
	t.Helper()
	eventually(t, fmt.Sprintf("a download exceeds %g Mbit/s", megabits), func() bool { return d.megabits(time.Second) > megabits })
}

// settlesAt tells a flow that is held to a rate from one that is stalled.
func (d *download) settlesAt(t testing.TB, megabits float64) {
	t.Helper()
	eventually(t, fmt.Sprintf("a download settles at %g Mbit/s", megabits), func() bool {
		got := d.megabits(1500 * time.Millisecond)
		t.Logf("%.2f Mbit/s, for %g", got, megabits)
		return got > 0.7*megabits && got < 1.05*megabits
	})
}

// chatter has each of the crowd's hosts keep 8 UDP flows going, which the server answers.
func (h *home) chatter(t testing.TB) {
	var (
		servers, hosts []*net.UDPConn
		talking        sync.WaitGroup
	)
	open := func(in *testkit.Namespace, ip string) (conn *net.UDPConn) {
		in.Do(func() (err error) { conn, err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.ParseIP(ip)}); return err })
		return conn
	}
	for range 8 {
		server := open(h.internet, serverIP)
		servers = append(servers, server)
		talking.Go(func() {
			for packet := make([]byte, 100); ; {
				_, from, err := server.ReadFromUDPAddrPort(packet)
				if err != nil {
					return
				}
				_, _ = server.WriteToUDPAddrPort(packet, from)
			}
		})
	}
	for i := range crowdSize {
		hosts = append(hosts, open(h.crowd, fmt.Sprintf("10.9.0.%d", i+1)))
	}
	talking.Go(func() {
		for i := 0; t.Context().Err() == nil; i++ {
			for _, server := range servers {
				_, _ = hosts[i%crowdSize].WriteTo(make([]byte, 100), server.LocalAddr())
			}
			time.Sleep(4 * time.Millisecond)
		}
	})
	t.Cleanup(func() {
		for _, conn := range append(hosts, servers...) {
			_ = conn.Close()
		}
		talking.Wait()
	})
}
