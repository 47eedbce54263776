package packaging

import (
	"strings"
	"testing"
)

func TestUCIIsTheConfigOnARouter(t *testing.T) {
	t.Parallel()
	m := newRouter(t)
	before := m.Snapshot()
	m.run(`sed -E 's/^#([^ ])/\1/' ` + flashUCI + " | aqmctl check-config /dev/stdin | grep rule.guests")
	m.wantFailure("router uci set aqmctl.defaults.min-rate=1mbit", "invalid character")

	// A network is waited for, and its port is not taken for its device.
	m.saveAndApply("set aqmctl.wan=interface", "set aqmctl.wan.network=wan", "set aqmctl.wan.rate=2mbit",
		"set aqmctl.dns=rule", "set aqmctl.dns.interface=wan", "set aqmctl.dns.rule='udp port 53 tier voice'")
	m.wantOutput("aqmctl status", `there is no network "wan"`)
	m.run("echo eth0 >/run/flash/tmp/netifd/wan")
	m.await(`aqmctl status | grep 'the network "wan" is down'`)
	connect := func(device string) {
		m.IP("link add %s up type veth", device)
		m.run("echo eth0 " + device + " >/run/flash/tmp/netifd/wan")
		m.awaitRunning(device + " egress config")
	}
	connect("pppoe-wan")
	if a := m.status()[0]; len(a.Rules) != 1 || a.Params["batch"] != "auto" {
		t.Errorf("rules %v, and batch %s", a.Rules, a.Params["batch"])
	}

	// A mistake changes nothing, however it is applied.
	m.saveAndApply("set aqmctl.wan.rate=3mbps")
	m.await(`grep 'reload failed.*section .*wan.*option .*rate' /run/flash/tmp/syslog`)
	for _, action := range []string{"reload", "restart", "start"} {
		m.wantFailure(routerService+action, `section "wan", option "rate"`)
		m.awaitRunning("pppoe-wan egress config")
		m.wantOutput("tc class show dev pppoe-wan", "rate 2Mbit")
	}
	m.saveAndApply("set aqmctl.wan.rate=3mbit")
	m.wantOutput("tc class show dev pppoe-wan", "rate 3Mbit")

	// What is saved is in UCI, and so goes with the network.
	if said := m.run(`router "aqmctl set pppoe-wan rate=4mbit rule.dns=off 'rule.night-backup=port 873 tier bulk' --save"`); strings.Contains(said, "reboot") {
		t.Errorf("the service is enabled, and yet: %s", said)
	}
	m.wantOutput("router 'uci get aqmctl.wan.rate; uci get aqmctl.night_backup.rule; ! uci -q get aqmctl.dns'", "4mbit\nport 873 tier bulk")
	m.IP("link delete pppoe-wan")
	connect("l2tp-wan")
	m.wantOutput("tc class show dev l2tp-wan", "rate 4Mbit")
	m.run("aqmctl detach l2tp-wan --save")
	m.wantOutput("router 'uci get aqmctl.wan.enabled; uci get aqmctl.wan.rate'", "0\n4mbit")
	m.IP("link delete l2tp-wan")

	m.run(routerService + "disable")
	m.wantOutput("aqmctl attach --reflectors off --save", "service aqmctl enable")
	m.wantOutput("router uci get aqmctl.eth0.ingress_rate", "auto")
	m.run(routerService + "restart")
	m.awaitRunning(fromConfig...)
	if a := m.status()[0]; a.Params["batch"] != "auto" {
		t.Errorf("a saved attach lacks the package's default: batch is %s", a.Params["batch"])
	}
	m.run("test ! -e /run/flash/etc/aqmctl/state/saved.json; " + routerService + "stop")
	m.wantDevices(before)
}

func TestAnEarlierPackagesTOMLGoesOnWorking(t *testing.T) {
	t.Parallel()
	m := newRouter(t)
	m.write("/run/flash"+configPath, config)
	m.saveAndApply("set aqmctl.lan=interface", "set aqmctl.lan.device=eth1", "set aqmctl.lan.rate=9mbit")
	m.awaitRunning(append(fromConfig, "eth1 egress config")...)

	m.run("aqmctl set eth0 rate=4mbit --save; grep 2mbit /run/flash" + configPath)
	m.wantOutput(routerService+"reload", configPath+" is not in force")
	m.awaitRunning(append(fromConfig, "eth1 egress config")...)
	m.wantOutput("tc class show dev eth0", "rate 4Mbit")
}
