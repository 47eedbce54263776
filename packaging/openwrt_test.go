package packaging

import (
	"strings"
	"testing"
)

func TestTheIpkFromInstallToRemoval(t *testing.T) {
	t.Parallel()
	m := newRouter(t)
	const flashConfig = "/run/flash" + configPath
	before := m.Snapshot()
	m.write(flashConfig, config+"\n[interface.late]\nrate = \"1mbit\"")
	m.run("sleep 0.1; touch /run/installed; " + routerService + "reload")
	m.awaitRunning(append(fromConfig, "late egress config waiting")...)
	m.IP("link add late up type veth peer later")
	m.awaitRunning(append(fromConfig, "late egress config")...)
	m.IP("link delete late")

	m.run("router 'kill -9 $(cat /tmp/procd.pid)'")
	m.await("router 'grep -q daemon.info.*adopted /tmp/syslog'")
	m.run(`dpkg-deb -x "$SHARED/newer.deb" /run/full
		AQMCTL_RUN_DIR=/run/flash/tmp/run/aqmctl /run/full/usr/bin/aqmctl status eth0 | grep 'eth0 egress: running'`)
	if written := m.run("find /run/flash -xdev -newer /run/installed ! -path /run/flash/tmp ! -path /run/flash/dev ! -path /run/flash/proc"); written != "" {
		t.Errorf("written to the flash: %s", written)
	}

	m.write(flashConfig, config+"\n[daemon]\nmetrics = \"127.0.0.1:9754\"")
	m.wantFailure(routerService+"reload", "no metrics", "full aqmctl")
	m.wantFailure("aqmctl check-config "+configPath, "no metrics", "full aqmctl")
	m.wantFailure("aqmctl bench list", "no bench", "full aqmctl")
	m.write(flashConfig, strings.Replace(config, "2mbit", "4mbit", 1))
	m.run(routerService + "start")
	m.await("tc class show dev eth0 | grep 'rate 4Mbit'")

	m.run("router 'PKG_UPGRADE=1 /usr/lib/opkg/info/aqmctl/prerm'; tc class show dev eth0 | grep 'rate 4Mbit'")
	m.run("router opkg install /tmp/aqmctl.ipk; grep 4mbit " + flashConfig)
	m.awaitRunning(fromConfig...)
	m.run("router opkg remove aqmctl; test -z \"$(ls /run/flash/etc/rc.d)\"")
	m.wantDevices(before)
}

func TestFromSQMOnARouter(t *testing.T) {
	t.Parallel()
	m := newRouter(t)
	before := m.Snapshot()
	m.write("/run/flash/etc/config/sqm", "config queue\n option enabled 1\n option interface eth0\n option upload 2000\n option download 3000")
	m.run("router 'touch /etc/rc.d/S50sqm; aqmctl import /etc/config/sqm >" + configPath + "'")
	for _, line := range []string{"aqmctl attach eth0 --rate 1mbit", "router /etc/init.d/aqmctl reload"} {
		m.wantFailure(line, "sqm-scripts manages eth0", "aqmctl migrate")
	}
	m.wantDevices(before)
	m.run("aqmctl attach eth1 --rate 1mbit; aqmctl attach eth0 --rate 1mbit --replace; aqmctl detach --all")
	m.run("router 'rm /etc/rc.d/S50sqm; /etc/init.d/aqmctl reload'")
	m.awaitRunning(fromConfig...)
}
