package packaging

import (
	"strings"
	"testing"

	"aqmctl/internal/testkit"
)

// egressHas starts a command that succeeds if eth0's egress runs and a condition of jq holds.
const egressHas = `aqmctl status eth0 --json | jq -e '.attachments[0] | ., .state == "running" and `

// upgradeUnderLoad wants the daemons to run the new file, with no packet lost
// and no qdisc made anew.
func upgradeUnderLoad(m *machine) {
	m.t.Helper()
	load := startLoad(m)
	m.await(egressHas + `.queue.packets > 10'`)
	daemons := m.run("pgrep -fx '.*aqmctl serve.*'")
	const trees = "ip -o link show type ifb | cut -d : -f 1,2; tc filter show dev eth0 ingress | grep -o 'index [0-9]*'"
	before := m.run(trees)

	m.run(`dpkg -i "$SHARED/newer.deb"`)
	for pid := range strings.FieldsSeq(daemons) {
		m.await("test /proc/" + pid + "/exe -ef /usr/bin/aqmctl")
	}
	// The counters start again with the new program.
	m.await(egressHas + `.queue.packets > 10 and .counters.sent_packets > 200'`)
	load.stop()
	if now := m.run(trees); now != before {
		m.t.Errorf("ingress was attached anew: %s, then %s", before, now)
	}
	if now := m.run("cat " + configPath); now != config {
		m.t.Errorf("the upgrade changed the config file:\n%s", now)
	}
}

func TestWithoutSystemd(t *testing.T) {
	t.Parallel()
	testkit.NeedProgram(t, "jq", "pgrep")
	m := newMachine(t, "")
	before := m.Snapshot()
	m.run(installDeb)
	m.write(configPath, config)
	m.run("aqmctl serve &")
	m.awaitRunning(fromConfig...)
	// Two more namespaces: one with a daemon that attach started, and one whose daemon has died.
	m.run(`for name in dead alive; do
			ip netns add $name
			ip -n $name link add wan up type veth
			aqmctl attach wan --rate 5mbit --netns $name
		done
		kill -STOP $(ip netns pids dead) # or the standby could take over between the two
		kill -KILL $(ip netns pids dead)`)

	upgradeUnderLoad(m)

	m.run("dpkg --remove aqmctl")
	m.wantDevices(before)
	if left := m.run("tc -n dead qdisc; tc -n alive qdisc"); strings.Contains(left, "htb") {
		t.Errorf("left in other namespaces:\n%s", left)
	}
	m.await(`test -z "$(pgrep -x aqmctl; ip netns pids alive)"`)
	m.run("test -f " + configPath + "; dpkg --purge aqmctl; test ! -e /etc/aqmctl")
}

func TestUnderSystemd(t *testing.T) {
	t.Parallel()
	testkit.NeedProgram(t, "systemctl", "jq", "pgrep")
	m := newMachine(t, newCgroup(t))
	t.Cleanup(func() {
		if t.Failed() {
			log, _ := m.try("cat /run/services.log; systemctl status aqmctl")
			t.Log(log)
		}
	})
	const mainPID = "$(systemctl show --property MainPID --value aqmctl)"
	before := m.Snapshot()
	m.await("systemctl is-active multi-user.target")

	m.run(installDeb + "; systemctl is-enabled aqmctl; systemctl is-active aqmctl")
	m.wantDevices(before)
	// CAP_NET_ADMIN, CAP_NET_RAW, CAP_PERFMON and CAP_BPF, under a filter of system calls.
	if got := m.run("grep -E '^(CapEff|Seccomp):' /proc/" + mainPID + "/status"); got != "CapEff:\t000000c000003000\nSeccomp:\t2" {
		t.Errorf("the daemon runs with %q", got)
	}

	m.write(configPath, config+"\nrtt = 5")
	if out, err := m.try("systemctl reload aqmctl"); err == nil {
		t.Errorf("a reload of a wrong file succeeded: %s", out)
	}
	m.write(configPath, "[daemon]\nmetrics = \"127.0.0.1:9754\"\n"+config)
	m.run("systemctl reload aqmctl; systemctl restart aqmctl")
	m.await(`exec 3<>/dev/tcp/127.0.0.1/9754; printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; grep 'aqmctl_state.*eth0' <&3`)
	m.write(configPath, config)
	m.run("systemctl reload aqmctl; aqmctl attach eth1 --rate 5mbit")
	all := []string{fromConfig[0], fromConfig[1], "eth1 egress command"}
	m.awaitRunning(all...)

	// Only the journal knows of eth1.
	for _, signal := range []string{"KILL", "TERM"} {
		pid := m.run("echo " + mainPID)
		m.run("kill -" + signal + " " + pid)
		m.await("systemctl is-active aqmctl; test " + mainPID + " != " + pid)
		m.awaitRunning(all...)
	}

	upgradeUnderLoad(m)
	m.await("systemctl is-active aqmctl")
	m.awaitRunning(all...)

	m.run("systemctl reset-failed aqmctl; systemctl restart aqmctl")
	m.awaitRunning(fromConfig...)
	podsKeepTheirLimits(m)
	m.run("systemctl stop aqmctl")
	m.wantDevices(before)

	m.run("systemctl start aqmctl")
	m.awaitRunning(fromConfig...)
	m.run("dpkg --purge aqmctl")
	m.wantDevices(before)
	if left := m.run("pgrep -ax aqmctl || true; find /etc/systemd -name 'aqmctl*'"); left != "" {
		t.Errorf("left behind: %s", left)
	}
}
