package packaging

import (
	"strings"
	"testing"

	"aqmctl/internal/testkit"
)

// routerRoot is laid out as OpenWrt 23.05 is: BusyBox alone, /var in memory, and no /run.
const routerRoot = `
	mkdir -p /run/flash && mount -t tmpfs flash /run/flash && cd /run/flash
	mkdir -p bin usr/bin etc/rc.d etc/config tmp proc sys dev
	mount -t tmpfs memory tmp && mkdir tmp/run && ln -s tmp var
	for dir in proc sys dev; do mount --rbind /$dir $dir; done
	cp "$(command -v busybox)" bin && chroot . /bin/busybox --install -s /bin
	cp "$OLDPWD"/packaging/testdata/openwrt/rc.common etc
	cp "$OLDPWD"/packaging/testdata/openwrt/{opkg,apk,uci,uci.awk} bin
	for format in ipk apk; do cp "$(ls "$PACKAGES"/aqmctl_*.$format | head -n 1)" tmp/aqmctl.$format; done
	touch etc/openwrt_release
	chroot . /bin/syslogd -O /tmp/syslog
	printf '#!/bin/sh\nPATH=/usr/bin:/bin exec %s /run/flash /bin/sh -ec "$*"\n' "$(command -v chroot)" | install /dev/stdin /usr/local/bin/router
	printf '#!/bin/sh\nexec router aqmctl "$@"\n' | install /dev/stdin /usr/local/bin/aqmctl`

// newBareRouter returns a machine with a BusyBox root. There "router" runs a line of
// shell, and "aqmctl" is the router's.
func newBareRouter(t *testing.T) *machine {
	t.Helper()
	testkit.NeedProgram(t, "busybox")
	m := newMachine(t, "")
	m.run(routerRoot)
	return m
}

// newRouter returns one with the .ipk installed.
func newRouter(t *testing.T) *machine {
	t.Helper()
	m := newBareRouter(t)
	m.run("router opkg install /tmp/aqmctl.ipk")
	m.await("router 'grep -q daemon.info.*aqmctl.*started /tmp/syslog'")
	return m
}

func (m *machine) wantFailure(script string, words ...string) {
	m.t.Helper()
	out, err := m.try(script)
	for _, word := range words {
		if err == nil || !strings.Contains(out, word) {
			m.t.Errorf("%s: %v, and no %q in:\n%s", script, err, word, out)
		}
	}
}

func TestTheIpkFromInstallToRemoval(t *testing.T) {
	t.Parallel()
	m := newRouter(t)
	const service, flashConfig = "router /etc/init.d/aqmctl ", "/run/flash" + configPath
	before := m.Snapshot()
	m.write(flashConfig, config+"\n[interface.late]\nrate = \"1mbit\"")
	m.run("sleep 0.1; touch /run/installed; " + service + "reload")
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
	m.wantFailure(service+"reload", "no metrics", "full aqmctl")
	m.wantFailure("aqmctl check-config "+configPath, "no metrics", "full aqmctl")
	m.wantFailure("aqmctl bench list", "no bench", "full aqmctl")
	m.write(flashConfig, strings.Replace(config, "2mbit", "4mbit", 1))
	m.run(service + "start")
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

func TestTheFeedMakesWhatTheIpkHolds(t *testing.T) {
	t.Parallel()
	testkit.NeedProgram(t, "make")
	m := newMachine(t, "")
	out := m.run(`
		install -D packaging/testdata/openwrt/sdk.mk /run/sdk/rules.mk
		install -D /dev/null /run/sdk/feeds/packages/lang/golang/golang-package.mk
		touch /run/sdk/package.mk
		make -s -C packaging/openwrt/aqmctl TOPDIR=/run/sdk
		ipk=$(ls "$PACKAGES"/*.ipk | head -n 1)
		tar -xzOf "$ipk" ./control.tar.gz | tar -xzO ./control
		mkdir /run/ipk && tar -xzOf "$ipk" ./data.tar.gz | tar -xz -C /run/ipk
		diff -r /run/ipk/etc /run/sdk/root/etc
		test -x /run/sdk/root/usr/bin/aqmctl`)
	for _, want := range []string{"depends +kmod-sched-core +kmod-sched-bpf +kmod-ifb", "Depends: kmod-sched-core, kmod-sched-bpf, kmod-ifb"} {
		if !strings.Contains(out, want) {
			t.Errorf("no %q in:\n%s", want, out)
		}
	}
}

func TestTheDebPassesLintian(t *testing.T) {
	t.Parallel()
	testkit.NeedProgram(t, "lintian")
	m := newMachine(t, "")
	t.Log(m.run(`lintian --allow-root --fail-on error "$PACKAGES"/*.deb`))
}
