package packaging

import (
	"regexp"
	"strconv"
	"strings"
	"testing"

	"aqmctl/internal/testkit"
)

const (
	installDeb = `dpkg -i "$PACKAGES"/*.deb`
	// installQuickly takes the package that is not compressed.
	installQuickly = `dpkg -i "$SHARED/newer.deb"`
	configPath     = "/etc/aqmctl/aqmctl.toml"
	// config gives no cause to drop a packet of the load in upgrade_test.go.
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

// wantConfigManaged has a daemon with no systemd take eth0 from the file and give it back.
func wantConfigManaged(m *machine) {
	m.t.Helper()
	before := m.Snapshot()
	m.write(configPath, config)
	m.run("aqmctl serve &")
	m.awaitRunning(fromConfig...)
	if classes := m.TC("class show dev eth0"); !strings.Contains(classes, "rate 2Mbit") {
		m.t.Errorf("tc does not show the rate:\n%s", classes)
	}
	m.run("aqmctl detach --all")
	m.wantDevices(before)
}

func TestFromTheDeb(t *testing.T) {
	t.Parallel()
	m := newMachine(t, "")
	m.run(installDeb)
	wantDemo(t, m.run("cd /; aqmctl demo"))
	wantConfigManaged(m)
}

func TestFromAClone(t *testing.T) {
	t.Parallel()
	m := newMachine(t, "")
	wantDemo(t, m.run("scripts/demo"))
	m.run("install bin/aqmctl /usr/local/bin")
	wantConfigManaged(m)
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
