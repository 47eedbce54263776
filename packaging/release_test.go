package packaging

import (
	"fmt"
	"os/exec"
	"sync"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
)

// lastRelease is the commit whose links this one has to take over.
const lastRelease = "b83ba507e2a62d984bcf648fbf999279f2ec0d42"

// releaseScript leaves out the router's build, which takes as long again.
const releaseScript = `
mkdir "$1/release"
git -c safe.directory="$PWD" archive "$3" | tar -xC "$1/release"
cd "$1/release"
sed -i '/^\tipks "$arch"$/d' scripts/package
GOFLAGS="$(go env GOFLAGS) -trimpath=false -buildvcs=false" scripts/package --arch "$2" --version 0.9.0 --out dist
`

// buildRelease makes the last release's package, with that release's own script.
var buildRelease = sync.OnceValue(func() error {
	cmd := exec.Command("bash", "-e", "-o", "pipefail", "-c", releaseScript, "build", shared, packageArch(), lastRelease)
	cmd.Dir = checkout
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("build the last release: %w\n%s", err, out)
	}
	return nil
})

func TestTakesOverFromTheLastRelease(t *testing.T) {
	t.Parallel()
	testkit.Slow(t)
	testkit.NeedRoot(t)
	testkit.NeedProgram(t, "git", "jq", "pgrep")
	if exec.Command("git", "-C", checkout, "-c", "safe.directory="+checkout, "cat-file", "-e", lastRelease).Run() != nil {
		testkit.Skip(t, "needs the commit %s: git fetch --unshallow", lastRelease)
	}
	if err := buildRelease(); err != nil {
		t.Fatal(err)
	}
	for name, upgrade := range map[string]string{
		"with its daemon alive": installQuickly,
		"with its daemon dead":  "kill -KILL $daemon; timeout 1m tail --pid=$daemon -f /dev/null; " + installQuickly + "; aqmctl serve &",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// A pause of ours is there each time, and one of a busy machine's is not.
			const longest, tries = 200 * time.Millisecond, 3
			for range tries {
				if takeOver(newMachine(t, ""), upgrade) <= longest {
					return
				}
			}
			t.Errorf("the link paused for over %v in each of %d tries", longest, tries)
		})
	}
	t.Run("its scenarios and results", func(t *testing.T) {
		t.Parallel()
		m := newMachine(t, "")
		m.run(installRelease + "; aqmctl bench run bulk --algo pie --duration 2s --out /run/fresh; " + installQuickly)
		// On a busy host the run is spoilt, and would be left out unread.
		m.run("sed -i 's/the testbed fell behind: //' /run/fresh/*/run.json")
		m.wantOutput(`cd "$SHARED/release/testenv/internal"
			for file in scenario/{builtin,testdata}/*.toml e2e/testdata/*.toml; do aqmctl bench list "$file" >/dev/null; done
			aqmctl bench replay /run/fresh/*/ >/dev/null
			aqmctl bench report /run/fresh result/testdata/v1 --out /run/report; cat /run/report/summary.csv`, "bulk")
	})
}

const installRelease = `dpkg -i "$SHARED"/release/dist/*.deb; aqmctl version | grep -F 0.9.0`

// takeOver has the release shape a loaded link, by its config and by a command, and then upgrades it.
func takeOver(m *machine, upgrade string) (pause time.Duration) {
	// Only the release's journal will know of these.
	m.Batch("tc", `qdisc add dev eth1 root handle 7: htb default 1
		class add dev eth1 parent 7: classid 7:1 htb rate 50mbit
		qdisc add dev eth1 parent 7:1 handle 8: pfifo limit 77`)
	before := m.Snapshot()

	m.run(installRelease)
	m.write(configPath, config)
	m.run("aqmctl serve &")
	m.awaitRunning(fromConfig...)
	m.run("aqmctl attach eth1 --rate 5mbit --algo wdse --replace")
	load := startLoad(m)
	m.await(egressHas + `.queue.packets > 10'`)

	m.run("daemon=$(pgrep -x aqmctl); " + upgrade)
	m.await("test /proc/$(pgrep -x aqmctl)/exe -ef /usr/bin/aqmctl; aqmctl version | grep -F 1.0.0")
	m.awaitRunning(fromConfig[0], fromConfig[1], "eth1 egress command")
	m.await(egressHas + `.queue.packets > 10 and .counters.sent_packets > 200'`)
	m.run("aqmctl set eth0 egress.rate=1500kbit")
	load.settlesAt(1500 * units.Kbit)
	pause = load.stop()

	m.run("aqmctl detach --all")
	m.wantDevices(before)
	return pause
}
