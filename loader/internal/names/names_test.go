package names

import (
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"aqmctl/internal/queue"
)

func machineWith(t *testing.T) (put func(path, text string), root string) {
	root = t.TempDir()
	t.Setenv("AQMCTL_FILES_ROOT", root)
	return func(path, text string) {
		path = filepath.Join(root, path)
		_ = os.MkdirAll(filepath.Dir(path), 0o755)
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}, root
}

func host(n byte) queue.Host {
	return queue.Host{MAC: queue.MAC{2, 0, 0, 0, 0, n}, Addresses: []netip.Addr{netip.AddrFrom4([4]byte{10, 0, 0, n})}}
}

func wantNames(t *testing.T, s *Sources, h queue.Host, want ...string) {
	t.Helper()
	if got := s.Book().Of(h, queue.MAC{}); !slices.Equal(got, want) {
		t.Errorf("%v is called %q, want %q", h.Addresses, got, want)
	}
}

func TestEachSourceNamesAHostInTheOrderOfTrust(t *testing.T) {
	put, _ := machineWith(t)
	var s Sources
	wantNames(t, &s, host(1))
	put("var/lib/misc/dnsmasq.leases", "0 02:00:00:00:00:01 10.0.0.1 leased *\nduid 00:01\n0 02:00:00:00:00:02 10.0.0.2 * *\n")
	put("tmp/dhcp.leases", "0 02:00:00:00:00:01 10.0.0.1 planted *\n")
	put("etc/hosts", "\ufeff10.0.0.1 nas.lan nas # the NAS\r\n127.0.0.1 localhost\r\n0.0.0.0 ads.example\r\n")
	put("etc/ethers", "# MAC name\n2:0:0:0:0:1 Ether\n02:00:00:00:00:02 10.0.0.2\n")
	s.Give(map[string]string{"Given": "10.0.0.1"})
	wantNames(t, &s, host(1), "Given", "Ether", "nas.lan", "nas", "leased")
	wantNames(t, &s, host(2))
	if b := s.Book(); b != s.Book() || !b.Has("ether") || b.Has("localhost") || b.Has("ads.example") {
		t.Errorf("the book has %v", b.keys)
	}

	put("etc/config/dhcp", "config dnsmasq\n\toption leasefile '/tmp/mine'\nconfig host\n\toption name 'Static'\n\tlist mac '02:00:00:00:00:02'\n\tlist mac '02:00:00:00:00:03'\n")
	put("tmp/mine", "0 02:00:00:00:00:03 10.0.0.3 laptop *\n")
	wantNames(t, &s, host(2), "Static")
	wantNames(t, &s, host(3), "Static", "laptop")
}

func TestALeaseNamesItsMACAndTakesNobodysName(t *testing.T) {
	put, _ := machineWith(t)
	put("etc/ethers", "02:00:00:00:00:01 nas\n")
	put("var/lib/misc/dnsmasq.leases", "0 02:00:00:00:00:02 10.0.0.2 NAS *\n0 02:00:00:00:00:09 10.0.0.3 gone *\n"+
		"0 02:00:00:00:00:04 10.0.0.4 \x1b[2J\u202e\xff<b>"+strings.Repeat("x", 5000)+" *\n")
	var s Sources
	wantNames(t, &s, host(2))
	wantNames(t, &s, host(3))
	wantNames(t, &s, queue.Host{Addresses: host(3).Addresses}, "gone")
	wantNames(t, &s, host(4), "\ufffd[2J\ufffd\ufffd<b>"+strings.Repeat("x", 54))
}

func TestAPipeInAFilesPlaceIsNotWaitedFor(t *testing.T) {
	put, root := machineWith(t)
	put("etc/hosts", "10.0.0.1 nas\n")
	if err := syscall.Mkfifo(filepath.Join(root, "etc/ethers"), 0o644); err != nil {
		t.Fatal(err)
	}
	wantNames(t, &Sources{}, host(1), "nas")
}
