package packaging

import (
	"context"
	"io"
	"net"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"aqmctl/control/units"
	host "aqmctl/internal/machine"
	"aqmctl/internal/testkit"
)

const (
	installDeb = `dpkg -i "$PACKAGES"/*.deb`
	// installQuickly takes the package that is not compressed.
	installQuickly = `dpkg -i "$SHARED/newer.deb"`
	configPath     = "/etc/aqmctl/aqmctl.toml"
	// config gives no cause to drop a packet of the load in load_test.go.
	config = `[interface.eth0]
rate = "2mbit"
ingress.rate = "3mbit"
target = "1s"`
)

var fromConfig = []string{"eth0 egress config", "eth0 ingress config"}

var demoVerdict = regexp.MustCompile(`waits ([\d.]+) ms instead of ([\d.]+) ms`)

func wantDemo(t *testing.T, out string) {
	t.Helper()
	match := demoVerdict.FindStringSubmatch(out)
	if match == nil {
		t.Fatalf("the demo has no verdict:\n%s", out)
	}
	with, _ := strconv.ParseFloat(match[1], 64)
	without, _ := strconv.ParseFloat(match[2], 64)
	if with > without/4 {
		t.Errorf("the demo shows no gain:\n%s", out)
	}
}

// hideCheckout leaves an empty folder in its place.
const hideCheckout = `mount -t tmpfs hidden "$PWD"`

// wantShapingAndPage has a daemon with no systemd take eth0 from the file, and give it back.
func wantShapingAndPage(m *machine) {
	m.t.Helper()
	before := m.Snapshot()
	m.write(configPath, config)
	m.run("aqmctl serve &")
	m.awaitRunning(fromConfig...)
	load := startLoad(m)
	load.settlesAt(2 * units.Mbit)
	wantPage(m)
	load.stop()
	m.run("aqmctl detach --all")
	m.wantDevices(before)
}

// wantPage fetches each file of the page from aqmctl web, and then the status, as the page does.
func wantPage(m *machine) {
	m.t.Helper()
	m.run("aqmctl web >/run/link &")
	m.await("grep secret= /run/link")
	base, secret, _ := strings.Cut(m.run("grep secret= /run/link"), "#secret=")
	client := http.Client{Timeout: patience, Transport: &http.Transport{
		DialContext: func(_ context.Context, network, address string) (conn net.Conn, err error) {
			err = host.InNamespace(m.Handle, func() error { conn, err = net.Dial(network, address); return err })
			return conn, err
		},
	}}
	defer client.CloseIdleConnections()
	fetch := func(method, path, body string) string {
		request, _ := http.NewRequest(method, base+path, strings.NewReader(body)) // fails only for a malformed link, as Do then does
		request.Header.Set("Authorization", "Bearer "+secret)
		response, err := client.Do(request)
		if err != nil {
			m.t.Fatal(err)
		}
		defer response.Body.Close()
		answer, _ := io.ReadAll(response.Body)
		return string(answer)
	}
	const source = "../cli/internal/web/static/"
	files, err := os.ReadDir(source)
	if err != nil {
		m.t.Fatal(err)
	}
	for _, file := range files {
		if want, _ := os.ReadFile(source + file.Name()); fetch(http.MethodGet, file.Name(), "") != string(want) {
			m.t.Errorf("%s is not served as it is", file.Name())
		}
	}
	if status := fetch(http.MethodPost, "api/status", "{}"); !strings.Contains(status, `"eth0"`) || !strings.Contains(status, `"running"`) {
		m.t.Errorf("the page is told: %s", status)
	}
}

func TestFromTheDeb(t *testing.T) {
	t.Parallel()
	m := newMachine(t, "")
	m.run(installDeb + "; " + hideCheckout)
	m.run("aqmctl bench run bulk --algo auto --duration 1s --keep-spoilt") // the demo's testbed, at a tenth of its cost
	wantShapingAndPage(m)
}

func TestFromAClone(t *testing.T) {
	t.Parallel()
	m := newMachine(t, "")
	wantDemo(t, m.run("scripts/demo"))
	m.run("install bin/aqmctl /usr/local/bin; " + hideCheckout)
	wantShapingAndPage(m)
}

func TestWhatIsInstalled(t *testing.T) {
	t.Parallel()
	testkit.NeedProgram(t, "systemd-analyze", "man")
	for prefix, install := range map[string]string{
		"/usr":       installDeb,
		"/usr/local": `tar -C /usr/local --strip-components=1 -xzf "$PACKAGES"/*.tar.gz`,
	} {
		m := newMachine(t, "")
		m.run(install)
		sample := prefix + "/share/doc/aqmctl/aqmctl.toml"
		m.run(`sed -E 's/^#([^ ])/\1/' ` + sample + " >/run/uncommented.toml")
		for script, want := range map[string]string{
			"aqmctl version":                                   `^aqmctl 1\.0\.0 `,
			"ldd " + prefix + "/bin/aqmctl || true":            `not a dynamic executable`,
			"systemd-analyze verify aqmctl.service":            `^$`,
			"man aqmctl":                                       `--ingress-rate`,
			"aqmctl check-config " + sample:                    `^\S+: no errors$`,
			"aqmctl check-config /run/uncommented.toml":        `(?s)eth0.*docsis.*ppp\*.*no errors`,
			"cat " + prefix + "/share/doc/aqmctl/copyright":    `(?s)aqmctl authors.*== Go: .*== github.com/cilium/ebpf`,
			"ls " + prefix + "/share/doc/aqmctl/prometheus/*l": `\.ya?ml`,
		} {
			if out := m.run(script); !regexp.MustCompile(want).MatchString(out) {
				t.Errorf("%s: want %s, got:\n%s", script, want, out)
			}
		}
	}
}

// Where an image is built, the interfaces and daemons in sight are the builder's.
func TestInstallingInAnImageLeavesThisSystemAlone(t *testing.T) {
	t.Parallel()
	m := newMachine(t, "")
	m.run(installQuickly + `
		aqmctl attach eth0 --rate 10mbit
		mkdir -p /run/image/var/lib/dpkg
		dpkg --root=/run/image --force-script-chrootless -i "$SHARED/newer.deb"
		test -x /run/image/usr/bin/aqmctl
		dpkg --root=/run/image --force-script-chrootless --purge aqmctl`)
	m.awaitRunning("eth0 egress command")
}

func TestTheDebPassesLintian(t *testing.T) {
	t.Parallel()
	testkit.NeedProgram(t, "lintian")
	m := newMachine(t, "")
	t.Log(m.run(`lintian --allow-root --fail-on error "$PACKAGES"/*.deb`))
}
